// Computes IP checksums, and builds whole IP and UDP packets.
#pragma once

#include "protocols/octets.hpp"

namespace bier::protocols {

// RFC 1071.
std::uint16_t internet_checksum(Bytes octets);
// With the pseudo-header of either family.
std::uint16_t transport_checksum(const Address& from, const Address& to, std::uint8_t protocol,
                                 Bytes body);
void set_checksum(Octets& octets, std::size_t offset, std::uint16_t checksum);

Octets encode_ip(const Address& from, const Address& to, std::uint8_t protocol, std::uint8_t ttl,
                 Bytes body, std::uint32_t dscp = 0);

struct UdpEnd {
    Address address;
    std::uint16_t port = 0;
};

// From the IP header on.
Octets encode_udp(const UdpEnd& from, const UdpEnd& to, std::uint8_t ttl, Bytes data,
                  std::uint32_t dscp = 0);

} // namespace bier::protocols

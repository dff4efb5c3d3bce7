// The header of OSPFv2's packets, with its checksum or its keyed MD5 (RFC 2328 A.3.1 and D.3).
#pragma once

#include "protocols/ospf_lsa.hpp"

namespace bier::protocols::ospf {

enum class PacketType : std::uint8_t { hello = 1, description, request, update, acknowledgment };

struct Packet {
    PacketType type = PacketType::hello;
    RouterId router{};
    AreaId area{};
    Bytes body{};
    std::uint32_t sequence = 0; // against replays, where there is a key
};

// With a key, of up to 16 octets, it has Key ID 1.
Octets encode_packet(const Packet& packet, std::string_view key);
// Nothing if it is malformed.
std::optional<Packet> decode_packet(Bytes octets);
// Of one that decodes. Without a key, it must have no authentication.
bool is_authentic(Bytes octets, std::string_view key);

} // namespace bier::protocols::ospf

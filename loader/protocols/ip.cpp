#include "protocols/ip.hpp"

#include <netinet/in.h>

namespace bier::protocols {

std::uint16_t internet_checksum(Bytes octets) {
    std::uint32_t sum = 0;
    for (std::size_t i = 0; i < octets.size(); i++)
        sum += std::uint32_t{octets[i]} << (i % 2 == 0 ? 8 : 0);
    sum = (sum & 0xffff) + (sum >> 16);
    return static_cast<std::uint16_t>(~(sum + (sum >> 16)));
}

std::uint16_t transport_checksum(const Address& from, const Address& to, std::uint8_t protocol,
                                 Bytes body) {
    // IPv4's pseudo-header has narrower fields, but the same sum.
    return internet_checksum(Writer()
                                 .put(Bytes(from.octets).last(to.wire().size()))
                                 .put(to.wire())
                                 .u32(body.size())
                                 .u32(protocol)
                                 .put(body)
                                 .take());
}

void set_checksum(Octets& octets, std::size_t offset, std::uint16_t checksum) {
    std::ranges::copy(Writer().u16(checksum).take(), &octets.at(offset));
}

Octets encode_ip(const Address& from, const Address& to, std::uint8_t protocol, std::uint8_t ttl,
                 Bytes body, std::uint32_t dscp) {
    Writer fields;
    if (to.is_ipv4())
        fields.u16(0x4500 | dscp << 2).u16(20 + body.size()).u32(0).u8(ttl).u8(protocol).u16(0);
    else
        fields.u32(6U << 28 | dscp << 22).u16(body.size()).u8(protocol).u8(ttl);
    Octets header = fields.put(Bytes(from.octets).last(to.wire().size())).put(to.wire()).take();
    if (to.is_ipv4())
        set_checksum(header, 10, internet_checksum(header));
    return Writer().put(header).put(body).take();
}

Octets encode_udp(const UdpEnd& from, const UdpEnd& to, std::uint8_t ttl, Bytes data,
                  std::uint32_t dscp) {
    Octets udp = Writer().u16(from.port).u16(to.port).u16(8 + data.size()).u16(0).put(data).take();
    const std::uint16_t sum = transport_checksum(from.address, to.address, IPPROTO_UDP, udp);
    set_checksum(udp, 6, sum == 0 ? 0xffff : sum);
    return encode_ip(from.address, to.address, IPPROTO_UDP, ttl, udp, dscp);
}

} // namespace bier::protocols

#include "protocols/mtu_probe.hpp"

#include <netinet/icmp6.h>
#include <netinet/in.h>

#include "protocols/ip.hpp"

namespace bier::protocols {
namespace {

constexpr std::uint32_t probe_magic = 0x4d545531; // "MTU1"
constexpr std::size_t ipv6_header_length = 40;
constexpr std::uint8_t reassembles_flag = 1;

struct Ipv6Start {
    std::size_t length = 0; // of the whole packet
    std::uint8_t next_header = 0;
    Address source;
    Address destination;
};

// Passes over the Fragment header of a first fragment.
Ipv6Start read_ipv6_start(Cursor& cursor) {
    cursor.take(4);
    Ipv6Start start{ipv6_header_length + cursor.u16(), static_cast<std::uint8_t>(cursor.u16() >> 8),
                    cursor.address(16), cursor.address(16)};
    if (start.next_header == IPPROTO_FRAGMENT) {
        const std::uint8_t next_header = cursor.u8();
        cursor.take(1);
        start.next_header = cursor.u16() >> 3 == 0 ? next_header : std::uint8_t{IPPROTO_NONE};
        cursor.take(4);
    }
    return start;
}

bool read_mtus(Cursor& cursor, std::size_t count, BferMtus& mtus) {
    for (std::size_t i = 0; i < count && !cursor.is_short(); i++) {
        BferMtu entry{cursor.number<SubDomainId>()};
        entry.reassembles = (cursor.u8() & reassembles_flag) != 0;
        entry.bfr_id = cursor.number<BfrId>();
        entry.mtu = cursor.u16();
        if (!mtus.empty() && std::pair(mtus.back().sub_domain, mtus.back().bfr_id) >=
                                 std::pair(entry.sub_domain, entry.bfr_id))
            return false;
        mtus.push_back(entry);
    }
    return !cursor.is_short();
}

std::optional<MtuProbe> read_echo(const Ipv6Start& ip, Cursor cursor) {
    const std::uint8_t type = cursor.u8();
    cursor.take(3);
    const std::uint16_t identifier = cursor.u16();
    MtuProbe message{MtuProbe::Kind::probe, ip.source, ip.destination, cursor.u16()};
    if (ip.next_header != IPPROTO_ICMPV6 || identifier != probe_identifier ||
        cursor.u32() != probe_magic || (type != ICMP6_ECHO_REQUEST && type != ICMP6_ECHO_REPLY))
        return std::nullopt;
    message.nonce = cursor.number<std::uint64_t>();
    message.version = cursor.u32();
    message.bfr_prefix = cursor.address(16);
    const bool is_report = cursor.u16() != 0;
    const std::uint16_t count = cursor.u16();
    if (type == ICMP6_ECHO_REPLY)
        message.kind = is_report ? MtuProbe::Kind::report : MtuProbe::Kind::echo;
    // A probe that was cut up on its way, or that only claims its size, proves nothing.
    else if (is_report || ip.length != message.size)
        return std::nullopt;
    return count <= max_reported_mtus && read_mtus(cursor, is_report ? count : 0, message.mtus)
               ? std::optional(message)
               : std::nullopt;
}

} // namespace

Octets encode_probe(const MtuProbe& message) {
    const bool is_report = message.kind == MtuProbe::Kind::report;
    Writer writer;
    writer.u8(is_report ? ICMP6_ECHO_REPLY : ICMP6_ECHO_REQUEST).u8(0).u16(0);
    writer.u16(probe_identifier).u16(message.size).u32(probe_magic).number(message.nonce, 8);
    writer.u32(message.version)
        .put(message.bfr_prefix.octets)
        .u16(is_report ? 1 : 0)
        .u16(message.mtus.size());
    for (const BferMtu& entry : message.mtus)
        writer.u8(number(entry.sub_domain))
            .u8(entry.reassembles ? reassembles_flag : 0)
            .u16(number(entry.bfr_id))
            .u16(entry.mtu);
    Octets body = writer.take();
    if (!is_report && ipv6_header_length + body.size() < message.size)
        body.resize(message.size - ipv6_header_length);
    set_checksum(body, 2,
                 transport_checksum(message.source, message.destination, IPPROTO_ICMPV6, body));
    writer.u32(6U << 28).u16(body.size()).u8(IPPROTO_ICMPV6).u8(UINT8_MAX);
    return writer.put(message.source.octets).put(message.destination.octets).put(body).take();
}

std::optional<MtuProbe> decode_probe(Bytes packet) {
    Cursor cursor(packet);
    const Ipv6Start ip = read_ipv6_start(cursor);
    if (ip.next_header != IPPROTO_ICMPV6 || Cursor(cursor).u8() != ICMP6_PACKET_TOO_BIG)
        return read_echo(ip, cursor);
    cursor.take(4);
    const std::uint32_t mtu = cursor.u32();
    const Ipv6Start quoted = read_ipv6_start(cursor);
    if (cursor.is_short() || quoted.source != ip.destination || quoted.length <= mtu)
        return std::nullopt;
    const auto probe = read_echo(quoted, cursor);
    const bool is_probe = probe && probe->kind == MtuProbe::Kind::probe;
    MtuProbe message = is_probe ? *probe : MtuProbe{{}, quoted.source, quoted.destination};
    message.kind = is_probe ? MtuProbe::Kind::too_big : MtuProbe::Kind::other_too_big;
    message.mtu = mtu;
    return message;
}

} // namespace bier::protocols

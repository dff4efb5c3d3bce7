#include "protocols/mtu_probe.hpp"

#include <netinet/icmp6.h>
#include <netinet/in.h>
#include <netinet/ip_icmp.h>

#include "bier/liveness.h"
#include "protocols/ip.hpp"

namespace bier::protocols {
namespace {

constexpr std::uint8_t reassembles_flag = 1;
constexpr std::uint16_t probe_source_port = 49152;
// At the bottom of the stack and with a TTL of 1.
constexpr std::uint32_t probe_label_entry = BIER_PROBE_LABEL << 12 | 0x101;

// The numbers in which ICMP and ICMPv6 differ.
struct IcmpNumbers {
    std::uint8_t protocol;
    std::uint8_t request;
    std::uint8_t reply;
    std::uint8_t unreachable;
    std::uint8_t port_unreachable; // a code of the type above
    std::uint8_t time_exceeded;
};

IcmpNumbers icmp_for(const Address& address) {
    if (address.is_ipv4())
        return {IPPROTO_ICMP, ICMP_ECHO,         ICMP_ECHOREPLY,
                ICMP_UNREACH, ICMP_UNREACH_PORT, ICMP_TIMXCEED};
    return {IPPROTO_ICMPV6,    ICMP6_ECHO_REQUEST,       ICMP6_ECHO_REPLY,
            ICMP6_DST_UNREACH, ICMP6_DST_UNREACH_NOPORT, ICMP6_TIME_EXCEEDED};
}

std::size_t ip_header_length_to(const Address& address) {
    return address.is_ipv4() ? 20 : 40;
}

struct IpStart {
    std::size_t length = 0;    // of the whole packet
    std::uint8_t protocol = 0; // IPPROTO_NONE in a later fragment
    Address source;
    Address destination;
};

IpStart read_ipv4_start(Cursor& cursor) {
    const std::size_t header_length = std::size_t{4} * (cursor.u16() >> 8 & 0xfU);
    const std::size_t length = cursor.u16();
    const bool is_first = (cursor.u32() & IP_OFFMASK) == 0;
    IpStart start{length, static_cast<std::uint8_t>(cursor.u32() >> 16), cursor.address(4),
                  cursor.address(4)};
    if (is_first && header_length >= 20)
        cursor.take(header_length - 20);
    else
        start.protocol = IPPROTO_NONE;
    return start;
}

// Passes over the Fragment header of a first fragment.
IpStart read_ipv6_start(Cursor& cursor) {
    cursor.take(4);
    IpStart start{std::size_t{40} + cursor.u16(), static_cast<std::uint8_t>(cursor.u16() >> 8),
                  cursor.address(16), cursor.address(16)};
    if (start.protocol == IPPROTO_FRAGMENT) {
        const std::uint8_t next_header = cursor.u8();
        cursor.take(1);
        start.protocol = cursor.u16() >> 3 == 0 ? next_header : std::uint8_t{IPPROTO_NONE};
        cursor.take(4);
    }
    // A mapped address would pass for an IPv4 router's.
    if (start.source.is_ipv4() || start.destination.is_ipv4())
        start.protocol = IPPROTO_NONE;
    return start;
}

IpStart read_ip_start(Cursor& cursor) {
    return Cursor(cursor).u8() >> 4 == 4 ? read_ipv4_start(cursor) : read_ipv6_start(cursor);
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

// From the identifier on, where the forms agree. The result is a probe or a report.
std::optional<MtuProbe> read_probe_fields(const IpStart& ip, MtuProbe::Form form, Cursor cursor) {
    const std::uint16_t identifier = cursor.u16();
    MtuProbe message{MtuProbe::Kind::probe, ip.source, ip.destination, cursor.u16()};
    if ((identifier != BIER_MTU_IDENTIFIER && identifier != BIER_LIVENESS_IDENTIFIER) ||
        cursor.u32() != BIER_PROBE_MAGIC)
        return std::nullopt;
    message.form = form;
    message.nonce = cursor.number<std::uint64_t>();
    message.version = cursor.u32();
    message.bfr_prefix = cursor.address(16);
    const bool is_report = cursor.u16() != 0;
    const std::uint16_t count = cursor.u16();
    if (identifier == BIER_LIVENESS_IDENTIFIER)
        message.digest = cursor.number<Digest>();
    if (is_report)
        message.kind = MtuProbe::Kind::report;
    return count <= max_reported_mtus(ip.destination) &&
                   read_mtus(cursor, is_report ? count : 0, message.mtus)
               ? std::optional(message)
               : std::nullopt;
}

std::optional<MtuProbe> read_echo_form(const IpStart& ip, Cursor cursor) {
    const IcmpNumbers icmp = icmp_for(ip.destination);
    const std::uint32_t type = cursor.u32() >> 24;
    auto message = read_probe_fields(ip, MtuProbe::Form::icmp, cursor);
    if (!message || ip.protocol != icmp.protocol)
        return std::nullopt;
    const bool is_report = message->kind == MtuProbe::Kind::report;
    if (type == icmp.reply && !is_report)
        message->kind = MtuProbe::Kind::echo;
    return type == icmp.reply || (type == icmp.request && !is_report) ? message : std::nullopt;
}

std::optional<MtuProbe> read_udp_form(const IpStart& ip, Cursor cursor) {
    cursor.take(2);
    const std::uint16_t port = cursor.u16();
    cursor.take(4);
    if (port != BIER_UDP_PORT || cursor.u32() >> 12 != BIER_PROBE_LABEL ||
        cursor.u32() != BIER_PROBE_CHANNEL)
        return std::nullopt;
    return read_probe_fields(ip, MtuProbe::Form::udp, cursor);
}

std::optional<MtuProbe> read_either_form(const IpStart& ip, Cursor cursor) {
    auto message =
        ip.protocol == IPPROTO_UDP ? read_udp_form(ip, cursor) : read_echo_form(ip, cursor);
    // A probe that was cut up on its way, or that only claims its size, proves nothing.
    if (message && message->kind == MtuProbe::Kind::probe && ip.length != message->size)
        return std::nullopt;
    return message;
}

// What an ICMP message says of a probe, if it is one of the errors that matter.
std::optional<MtuProbe::Kind> kind_of_error(const IpStart& ip, Cursor cursor) {
    const IcmpNumbers icmp = icmp_for(ip.destination);
    const std::uint8_t type = cursor.u8();
    const std::uint8_t code = cursor.u8();
    if (ip.protocol != icmp.protocol)
        return std::nullopt;
    if (ip.destination.is_ipv4() ? type == ICMP_UNREACH && code == ICMP_UNREACH_NEEDFRAG
                                 : type == ICMP6_PACKET_TOO_BIG)
        return MtuProbe::Kind::too_big;
    if (type == icmp.unreachable && code == icmp.port_unreachable)
        return MtuProbe::Kind::refused;
    return type == icmp.time_exceeded ? std::optional(MtuProbe::Kind::expired) : std::nullopt;
}

std::optional<MtuProbe> read_icmp_error(const IpStart& ip, MtuProbe::Kind kind, Cursor cursor) {
    cursor.take(4);
    const std::uint32_t mtu = cursor.u32() & (ip.destination.is_ipv4() ? UINT16_MAX : UINT32_MAX);
    const IpStart quoted = read_ip_start(cursor);
    // A firewall on the way may reject with Port Unreachable too, but from its own address.
    if (cursor.is_short() || quoted.source != ip.destination ||
        (kind == MtuProbe::Kind::too_big && quoted.length <= mtu) ||
        (kind == MtuProbe::Kind::refused && quoted.destination != ip.source))
        return std::nullopt;
    auto message = read_either_form(quoted, cursor);
    if (message && message->kind == MtuProbe::Kind::probe)
        message->kind = kind;
    else if (kind == MtuProbe::Kind::too_big)
        message = {MtuProbe::Kind::other_too_big, quoted.source, quoted.destination};
    else
        return std::nullopt;
    message->mtu = kind == MtuProbe::Kind::too_big ? mtu : 0;
    return message;
}

// With zeros for its lengths and checksums.
void write_form_header(Writer& writer, const MtuProbe& message) {
    const IcmpNumbers icmp = icmp_for(message.destination);
    if (message.form == MtuProbe::Form::udp)
        writer.u16(probe_source_port)
            .u16(BIER_UDP_PORT)
            .u32(0)
            .u32(probe_label_entry)
            .u32(BIER_PROBE_CHANNEL);
    else
        writer.u8(message.kind == MtuProbe::Kind::report ? icmp.reply : icmp.request).u8(0).u16(0);
}

void write_probe_fields(Writer& writer, const MtuProbe& message) {
    writer.u16(message.digest ? BIER_LIVENESS_IDENTIFIER : BIER_MTU_IDENTIFIER)
        .u16(message.size)
        .u32(BIER_PROBE_MAGIC)
        .number(message.nonce, 8);
    writer.u32(message.version)
        .put(message.bfr_prefix.octets)
        .u16(message.kind == MtuProbe::Kind::report ? 1 : 0)
        .u16(message.mtus.size());
    if (message.digest)
        writer.number(static_cast<std::uint64_t>(*message.digest), 8);
    for (const BferMtu& entry : message.mtus)
        writer.u8(number(entry.sub_domain))
            .u8(entry.reassembles ? reassembles_flag : 0)
            .u16(number(entry.bfr_id))
            .u16(entry.mtu);
}

void finish_form_header(Octets& body, const MtuProbe& message, std::uint8_t protocol) {
    const auto sum = [&] {
        return transport_checksum(message.source, message.destination, protocol, body);
    };
    if (protocol != IPPROTO_UDP)
        return set_checksum(body, 2, protocol == IPPROTO_ICMP ? internet_checksum(body) : sum());
    std::ranges::copy(Writer().u16(body.size()).take(), &body.at(4));
    const std::uint16_t checksum = sum();
    set_checksum(body, 6, checksum == 0 ? UINT16_MAX : checksum);
}

// In IPv4, with DF.
Octets in_ip(const MtuProbe& message, std::uint8_t protocol, std::uint8_t hop_limit, Bytes body) {
    Writer fields;
    if (message.destination.is_ipv4())
        fields.u16(0x4500).u16(20 + body.size()).u32(IP_DF).u8(hop_limit).u8(protocol).u16(0);
    else
        fields.u32(6U << 28).u16(body.size()).u8(protocol).u8(hop_limit);
    Octets header = fields.put(message.source.wire()).put(message.destination.wire()).take();
    if (message.destination.is_ipv4())
        set_checksum(header, 10, internet_checksum(header));
    return Writer().put(header).put(body).take();
}

} // namespace

std::uint16_t liveness_probe_size(const Address& to, MtuProbe::Form form) {
    return static_cast<std::uint16_t>(ip_header_length_to(to) +
                                      (form == MtuProbe::Form::udp ? 16 : 4) +
                                      sizeof(bier_liveness_probe));
}

Octets encode_probe(const MtuProbe& message, std::uint8_t hop_limit) {
    Writer writer;
    write_form_header(writer, message);
    write_probe_fields(writer, message);
    Octets body = writer.take();
    if (const std::size_t ip_length = ip_header_length_to(message.destination);
        message.kind != MtuProbe::Kind::report && ip_length + body.size() < message.size)
        body.resize(message.size - ip_length);
    const std::uint8_t protocol = message.form == MtuProbe::Form::udp
                                      ? std::uint8_t{IPPROTO_UDP}
                                      : icmp_for(message.destination).protocol;
    finish_form_header(body, message, protocol);
    return in_ip(message, protocol, hop_limit, body);
}

std::optional<MtuProbe> decode_probe(Bytes packet) {
    Cursor cursor(packet);
    const IpStart ip = read_ip_start(cursor);
    const auto error = kind_of_error(ip, cursor);
    return error ? read_icmp_error(ip, *error, cursor) : read_either_form(ip, cursor);
}

} // namespace bier::protocols

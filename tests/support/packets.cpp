#include "support/packets.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "base/error.hpp"

namespace bier::lab {

std::ostream& operator<<(std::ostream& stream, const Frame& frame) {
    const auto start =
        std::span(frame.octets).first(std::min<std::size_t>(frame.octets.size(), 240));
    return stream << fmt::format("\n{} ({}): {:02x}", frame.interface, frame.octets.size(),
                                 fmt::join(start, ""));
}

} // namespace bier::lab

namespace bier::test {
namespace {

Octets octets_of(std::span<const std::uint8_t> span) {
    return {span.begin(), span.end()};
}

// Of `covered`, written into `header` at `offset` (RFC 1071).
Octets with_checksum(Octets header, std::size_t offset, const Octets& covered) {
    std::size_t sum = 0;
    for (std::size_t i = 0; i < covered.size(); i++)
        sum += i % 2 == 0 ? covered[i] * 256U : covered[i];
    while (sum > 0xffff)
        sum = (sum & 0xffff) + (sum >> 16);
    std::ranges::copy(big_endian(~sum, 2), &header.at(offset));
    return header;
}

Octets pseudo_header(const Address& from, const Address& to, unsigned protocol,
                     std::size_t length) {
    return octets_of(from.wire()) + octets_of(to.wire()) + big_endian(protocol, 2) +
           big_endian(length, 2);
}

// IANA's BIER Next Protocol Identifier for what an IPv6 Next Header stands for.
unsigned proto_for(const Bier& packet) {
    // Nobody has assigned 62, which bierctl takes for its fragments.
    const std::map<unsigned, unsigned> protos{{137, 1}, {139, 2}, {97, 3}, {143, 3},
                                              {4, 4},   {41, 6},  {44, 62}};
    if (packet.payload_type == 59)
        return packet.oam_proto;
    return protos.contains(packet.payload_type) ? protos.at(packet.payload_type) : 63;
}

// RFC 8296 section 2.
Octets bier_header(const Bier& packet) {
    const std::map<unsigned, unsigned> codes{{64, 1}, {128, 2}, {256, 3}, {512, 4}, {1024, 5}};
    const unsigned code = codes.at(packet.bsl);
    Octets bitstring(packet.bsl / 8);
    for (const unsigned k : packet.bits)
        bitstring.at(bitstring.size() - 1 - ((k - 1) / 8)) |=
            static_cast<std::uint8_t>(1U << ((k - 1) % 8));
    const Form form = packet.actual_form();
    const bool has_label = form == Form::mpls || form == Form::udp;
    const unsigned id = packet.bift_id.value_or(code << 16 | packet.sub_domain << 8 | packet.si);
    const unsigned tc = packet.tc.value_or(has_label ? packet.traffic_class >> 5 : 0);
    const unsigned nibble = packet.nibble.value_or(has_label ? 5 : 0);
    const unsigned dscp =
        packet.dscp.value_or(form == Form::ethernet ? packet.traffic_class >> 2 : 0);
    const unsigned proto =
        form == Form::bierv6 ? packet.oam_proto : packet.proto.value_or(proto_for(packet));
    return big_endian(id << 12 | tc << 9 | (packet.is_bottom_of_stack ? 1U << 8 : 0) | packet.ttl,
                      4) +
           big_endian(nibble << 28 | packet.bsl_code.value_or(code) << 20 | packet.entropy, 4) +
           big_endian(dscp << 6 | proto, 2) + big_endian(packet.bfir_id, 2) + bitstring;
}

// RFC 7510 section 3.
Octets in_udp(const Bier& packet, const Octets& labelled) {
    const Address& from = packet.source;
    const Address& to = packet.destination;
    const unsigned port =
        packet.source_port.value_or(0xc000 | ((packet.entropy ^ packet.entropy >> 14) & 0x3fff));
    Octets udp = udp_datagram(from, to, port, mpls_port, labelled);
    if (!packet.has_checksum.value_or(!to.is_ipv4()))
        udp[6] = udp[7] = 0;
    return to.is_ipv4()
               ? ipv4(from, to, 17, udp, packet.hop_limit, packet.traffic_class)
               : ipv6(from, to, 17, udp, packet.hop_limit, packet.traffic_class, packet.flow_label);
}

} // namespace

Octets big_endian(std::size_t value, int octets) {
    Octets result;
    while (octets-- > 0)
        result.push_back(static_cast<std::uint8_t>(value >> (8 * octets)));
    return result;
}

Address address(std::string_view text) {
    const auto parsed = Address::parse(text);
    if (!parsed)
        fail("{} is not an address", text);
    return *parsed;
}

Octets from_hex(std::string_view hex) {
    std::string digits(hex);
    std::erase(digits, ' ');
    Octets octets;
    for (std::size_t i = 0; i < digits.size(); i += 2)
        octets.push_back(static_cast<std::uint8_t>(std::stoul(digits.substr(i, 2), nullptr, 16)));
    return octets;
}

Octets operator+(Octets left, const Octets& right) {
    const std::size_t start = left.size();
    left.resize(start + right.size());
    std::ranges::copy(right, left.data() + start);
    return left;
}

Octets Udp::octets() const {
    const Address from = address(source);
    const Address to = address(group);
    const Octets udp = udp_datagram(from, to, 4000, 5000, Octets(data.begin(), data.end()));
    if (!to.is_ipv4())
        return ipv6(from, to, 17, udp, ttl, traffic_class);
    return ipv4_header(udp.size()) + udp;
}

Octets Udp::ipv4_header(std::size_t payload_length) const {
    const std::size_t length = 20 + ipv4_options.size();
    const Octets header = big_endian(0x40 + (length / 4), 1) + big_endian(traffic_class, 1) +
                          big_endian(length + payload_length, 2) + from_hex("1234") +
                          big_endian(ipv4_flags, 2) + big_endian(ttl, 1) + from_hex("11 0000") +
                          octets_of(address(source).wire()) + octets_of(address(group).wire()) +
                          ipv4_options;
    return with_checksum(header, 10, header);
}

Udp Udp::after_one_hop() const {
    Udp routed = *this;
    routed.ttl--;
    return routed;
}

Octets Udp::frame(const Mac& from) const {
    const Address to = address(group);
    const auto& last = to.octets;
    if (to.is_ipv4())
        return ethernet(
            {{1, 0, 0x5e, static_cast<std::uint8_t>(last[13] & 0x7f), last[14], last[15]}}, from,
            0x0800, octets());
    return ethernet({{0x33, 0x33, last[12], last[13], last[14], last[15]}}, from, 0x86dd, octets());
}

Octets ipv6(const Address& from, const Address& to, unsigned next_header, const Octets& payload,
            unsigned hop_limit, unsigned traffic_class, unsigned flow_label) {
    return big_endian(6U << 28 | traffic_class << 20 | flow_label, 4) +
           big_endian(payload.size(), 2) + big_endian(next_header, 1) + big_endian(hop_limit, 1) +
           octets_of(from.octets) + octets_of(to.octets) + payload;
}

Octets ipv4(const Address& from, const Address& to, unsigned protocol, const Octets& payload,
            unsigned ttl, unsigned traffic_class, unsigned flags, const Octets& options) {
    const std::size_t length = 20 + options.size();
    const Octets header = big_endian(0x40 + (length / 4), 1) + big_endian(traffic_class, 1) +
                          big_endian(length + payload.size(), 2) + big_endian(flags, 4) +
                          big_endian(ttl, 1) + big_endian(protocol, 1) + Octets(2) +
                          octets_of(from.wire()) + octets_of(to.wire()) + options;
    return with_checksum(header, 10, header) + payload;
}

Octets udp_datagram(const Address& from, const Address& to, unsigned source_port,
                    unsigned destination_port, const Octets& data) {
    Octets udp = big_endian(source_port, 2) + big_endian(destination_port, 2) +
                 big_endian(8 + data.size(), 2) + Octets(2) + data;
    udp = with_checksum(udp, 6, pseudo_header(from, to, 17, udp.size()) + udp);
    if (udp[6] == 0 && udp[7] == 0) // which would mean that there is none (RFC 768)
        udp[6] = udp[7] = 0xff;
    return udp;
}

Octets icmpv6(const Address& from, const Address& to, const Octets& message) {
    return with_checksum(message, 2, pseudo_header(from, to, 58, message.size()) + message);
}

Octets icmpv6_echo(const Address& from, const Address& to) {
    return icmpv6(from, to, from_hex("8000 0000 0001 0002 6563686f"));
}

Octets ethernet(const Mac& to, const Mac& from, unsigned type, const Octets& payload) {
    return octets_of(to.octets) + octets_of(from.octets) + big_endian(type, 2) + payload;
}

Octets Bier::octets() const {
    const Octets rest = bier_header(*this) + payload;
    if (actual_form() != Form::bierv6)
        return actual_form() == Form::udp ? in_udp(*this, rest) : rest;
    const Octets option = big_endian(payload_type, 1) + big_endian(1 + (bsl / 64), 1) +
                          big_endian(option_type, 1) + big_endian(12 + (bsl / 8), 1);
    return ipv6(source, destination, first_header, headers_ahead + option + rest, hop_limit,
                traffic_class, flow_label);
}

Bier Bier::forwarded(std::set<unsigned> kept) const {
    Bier copy = *this;
    copy.bits = std::move(kept);
    copy.destination = {};
    copy.ttl--;
    copy.hop_limit--;
    copy.source_port.reset();
    copy.has_checksum.reset();
    return copy;
}

Bier Bier::as(Form other) const {
    Bier changed = *this;
    changed.form = other;
    return changed;
}

Form Bier::actual_form() const {
    return form.value_or(proto ? Form::ethernet : Form::bierv6);
}

unsigned Bier::ethertype() const {
    if (actual_form() == Form::ethernet)
        return 0xab37;
    if (actual_form() == Form::mpls)
        return 0x8847;
    return destination.is_ipv4() ? 0x0800 : 0x86dd;
}

Bier Bier::carrying(const Udp& udp) const {
    Bier loaded = *this;
    loaded.payload = udp.octets();
    loaded.payload_type = address(udp.group).is_ipv4() ? 4 : 41;
    return loaded;
}

Bier Bier::fragment(std::size_t start, std::size_t end, unsigned identification) const {
    Bier part = *this;
    part.payload_type = 44;
    part.payload = big_endian(payload_type, 1) + Octets(1) +
                   big_endian(start + (end < payload.size() ? 1 : 0), 2) +
                   big_endian(identification, 4) +
                   octets_of(std::span(payload).subspan(start, end - start));
    return part;
}

std::vector<Octets> ipv4_fragments(const Octets& packet, std::size_t mtu) {
    const std::size_t header_length = (packet.at(0) % 16) * 4UL;
    const std::size_t step = (mtu - header_length) / 8 * 8;
    const std::size_t position = (packet[6] * 256UL) + packet[7];
    Octets header = octets_of(std::span(packet).first(header_length));
    std::vector<Octets> fragments;
    for (auto rest = std::span(packet).subspan(header_length); !rest.empty();) {
        const std::size_t size = std::min(step, rest.size());
        std::ranges::copy(big_endian(header_length + size, 2), &header[2]);
        std::ranges::copy(big_endian((position + (fragments.size() * step / 8)) |
                                         (size < rest.size() ? 0x2000 : 0),
                                     2),
                          &header[6]);
        header[10] = header[11] = 0;
        fragments.push_back(with_checksum(header, 10, header) + octets_of(rest.first(size)));
        rest = rest.subspan(size);
        // An option without the copied flag gives way to No Operation.
        for (std::size_t at = 20, length = 0; at < header_length && header[at] != 0; at += length) {
            length = header[at] == 1 || at + 1 == header_length
                         ? 1
                         : std::max<std::size_t>(header[at + 1], 1);
            if (header[at] < 0x80)
                std::fill_n(&header[at], std::min(length, header_length - at), 1);
        }
    }
    return fragments;
}

std::size_t bier_offset(const Octets& frame) {
    if (frame.at(12) == 0x86)
        return frame.at(20) == 17 ? 14 + 40 + 8 : 14 + 40 + 4;
    return frame.at(12) == 0x08 ? 14 + 20 + 8 : 14;
}

unsigned entropy_of(const Octets& frame) {
    const std::size_t at = bier_offset(frame) + 5;
    return (frame.at(at) & 0xfU) << 16 | unsigned{frame.at(at + 1)} << 8 | frame.at(at + 2);
}

std::set<unsigned> bits_of(const Octets& frame) {
    const std::size_t at = bier_offset(frame);
    const unsigned bsl = 32U << (frame.at(at + 5) >> 4U);
    std::set<unsigned> bits;
    for (unsigned k = 1; k <= bsl; k++)
        if ((frame.at(at + 12 + (bsl / 8) - 1 - ((k - 1) / 8)) >> ((k - 1) % 8) & 1) != 0)
            bits.insert(k);
    return bits;
}

} // namespace bier::test

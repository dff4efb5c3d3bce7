#include "support/packets.hpp"

#include <fmt/format.h>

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
    std::ranges::copy(right, std::back_inserter(left));
    return left;
}

Octets Udp::octets() const {
    const Address from = address(source);
    const Address to = address(group);
    Octets udp = big_endian(4000, 2) + big_endian(5000, 2) + big_endian(8 + data.size(), 2) +
                 Octets(2) + Octets(data.begin(), data.end());
    udp = with_checksum(udp, 6, pseudo_header(from, to, 17, udp.size()) + udp);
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
    const std::map<unsigned, unsigned> codes{{64, 1}, {128, 2}, {256, 3}, {512, 4}, {1024, 5}};
    Octets bitstring(bsl / 8);
    for (const unsigned k : bits)
        bitstring.at((bsl / 8) - 1 - ((k - 1) / 8)) |=
            static_cast<std::uint8_t>(1U << ((k - 1) % 8));
    const unsigned id = bift_id.value_or(codes.at(bsl) << 16 | sub_domain << 8 | si);
    const unsigned dscp_proto = proto ? (traffic_class >> 2) << 6 | *proto : oam_proto;
    const Octets header = big_endian(id << 12 | 1U << 8 | ttl, 4) +
                          big_endian(codes.at(bsl) << 20 | entropy, 4) + big_endian(dscp_proto, 2) +
                          big_endian(bfir_id, 2) + bitstring;
    if (proto)
        return header + payload;
    const Octets option = big_endian(payload_type, 1) + big_endian(1 + (bsl / 64), 1) +
                          big_endian(option_type, 1) + big_endian(12 + (bsl / 8), 1);
    return ipv6(source, destination, first_header, headers_ahead + option + header + payload,
                hop_limit, traffic_class, flow_label);
}

Bier Bier::forwarded(std::set<unsigned> kept) const {
    Bier copy = *this;
    copy.bits = std::move(kept);
    copy.destination = {};
    copy.ttl--;
    copy.hop_limit--;
    return copy;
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

unsigned entropy_of(const Octets& frame) {
    const std::size_t at = frame.at(12) == 0xab ? 19 : 63;
    return (frame.at(at) & 0xfU) << 16 | unsigned{frame.at(at + 1)} << 8 | frame.at(at + 2);
}

std::set<unsigned> bits_of(const Octets& frame) {
    const unsigned bsl = (frame.at(55) - 1U) * 64;
    std::set<unsigned> bits;
    for (unsigned k = 1; k <= bsl; k++)
        if ((frame.at(70 + (bsl / 8) - 1 - ((k - 1) / 8)) >> ((k - 1) % 8) & 1) != 0)
            bits.insert(k);
    return bits;
}

} // namespace bier::test

// How the router's model reads and writes the fields of a packet.
#pragma once

#include <algorithm>
#include <bit>

#include "support/router_model.hpp"

namespace bier::test::model {

enum NextHeader : std::uint8_t {
    hop_by_hop = 0,
    igmp = 2,
    in_ipv4 = 4,
    in_udp = 17,
    in_ipv6 = 41,
    routing = 43,
    fragment = 44,
    esp = 50,
    ah = 51,
    icmp = 58,
    no_next = 59,
    destination_options = 60,
    in_ether_ip = 97,
    pim = 103,
    in_ethernet = 143,
};

inline constexpr unsigned bier_option = 0x70;
inline constexpr unsigned ipv4_type = 0x0800;
inline constexpr unsigned ipv6_type = 0x86dd;
inline constexpr unsigned mpls_type = 0x8847;
inline constexpr unsigned bier_type = 0xab37;
inline constexpr Mac broadcast_mac{{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}};

inline unsigned field(const Octets& octets, std::size_t offset, std::size_t size = 1) {
    unsigned value = 0;
    for (std::size_t i = 0; i < size; i++)
        value = value << 8 | octets.at(offset + i);
    return value;
}

inline void overwrite(Octets& octets, std::size_t offset, std::span<const std::uint8_t> value) {
    std::ranges::copy(value, &octets.at(offset));
}

inline Octets slice(const Octets& octets, std::size_t first, std::size_t end) {
    return {octets.data() + first, octets.data() + end};
}

inline Address address_at(const Octets& octets, std::size_t offset, std::size_t size = 16) {
    return Address::from(slice(octets, offset, offset + size));
}

inline unsigned ipv4_sum(const Octets& packet) {
    unsigned sum = 0;
    for (std::size_t i = 0; i < (packet[0] & 0xfUL) * 4; i += 2)
        sum += field(packet, i, 2);
    return ((sum - 1) % 0xffff) + 1;
}

// In its place in the Traffic Class.
inline unsigned dscp_of(const Octets& packet, bool is_ipv4) {
    return (field(packet, 0, 2) >> (is_ipv4 ? 0 : 4)) & 0xfc;
}

// For IPv4: it has no DF, and its fragments' offsets would fit their field.
inline bool may_fragment(const Octets& packet) {
    return (packet[6] & 0x40) == 0 &&
           (field(packet, 6, 2) % 0x2000 * 8UL) + field(packet, 2, 2) <= 0xffff;
}

// The BFR-ids in the BitString at `offset`.
inline std::set<unsigned> ids_at(const Octets& octets, std::size_t offset, unsigned bsl,
                                 unsigned si) {
    std::set<unsigned> ids;
    for (unsigned octet = 0; octet < bsl / 8; octet++)
        for (unsigned bits = octets[offset + (bsl / 8) - 1 - octet]; bits != 0; bits &= bits - 1)
            ids.insert((si * bsl) + (octet * 8) + static_cast<unsigned>(std::countr_zero(bits)) +
                       1);
    return ids;
}

// The headers that `udp` puts ahead of the label.
inline std::size_t tunnel_length(RouterModel::Encapsulation encapsulation) {
    if (encapsulation == RouterModel::Encapsulation::udp_ipv4)
        return 20 + 8;
    return encapsulation == RouterModel::Encapsulation::udp_ipv6 ? 40 + 8 : 0;
}

// All that it puts between the Ethernet header and a payload.
inline std::size_t overhead_of(const RouterModel::SubDomain& sub_domain) {
    return (sub_domain.is_bierv6() ? 44 : tunnel_length(sub_domain.encapsulation)) + 12 +
           (sub_domain.bsl / 8);
}

inline bool is_tagged(const Octets& frame) {
    return field(frame, 12, 2) == 0x8100 || field(frame, 12, 2) == 0x88a8;
}

// To a group, but not to one that bridges keep to the link.
inline bool is_flooded(const Octets& frame) {
    return frame[0] % 2 == 1 && (field(frame, 0, 4) != 0x0180c200 || field(frame, 4, 2) > 0xf);
}

inline bool is_for_port(const Octets& frame, const RouterModel::Port& port) {
    return frame[0] % 2 == 1 || Mac::from(std::span(frame).first(6)) == port.mac;
}

inline bool is_within(const std::vector<Prefix>& prefixes, const Address& group) {
    return std::ranges::any_of(prefixes, [&](const Prefix& one) { return one.contains(group); });
}

// An IPv4 or IPv6 packet with at least its fixed header.
struct Ip {
    Ip(const Octets& octets, bool is_version_4)
        : is_ipv4(is_version_4), source(address_at(octets, is_ipv4 ? 12 : 8, is_ipv4 ? 4 : 16)),
          group(address_at(octets, is_ipv4 ? 16 : 24, is_ipv4 ? 4 : 16)),
          length(is_ipv4 ? field(octets, 2, 2) : 40 + field(octets, 4, 2)) {
        const std::size_t header = (octets[0] & 0xfUL) * 4;
        is_sound = octets[0] >> 4 == (is_ipv4 ? 4 : 6) && length <= octets.size() &&
                   (!is_ipv4 || (header >= 20 && header <= length));
        has_routable_group = is_ipv4 ? octets[16] >> 4 == 0xe && field(octets, 16, 3) != 0xe00000
                                     : octets[24] == 0xff && (octets[25] & 0xf) > 2;
        has_routable_source = is_ipv4 ? octets[12] != 0 && octets[12] != 127 && octets[12] < 224 &&
                                            field(octets, 12, 2) != 0xa9fe
                                      : (field(octets, 8, 4) | field(octets, 12, 4)) != 0 &&
                                            octets[8] != 0xff && field(octets, 8, 2) >> 6 != 0x3fa;
    }

    bool is_ipv4;
    Address source;
    Address group;
    std::size_t length;
    bool is_sound;
    bool has_routable_group;
    bool has_routable_source;
};

inline unsigned tag_of(const Ip& ip) {
    return (ip.group.octets[14] % 16 * 256U) + ip.group.octets[15];
}

} // namespace bier::test::model

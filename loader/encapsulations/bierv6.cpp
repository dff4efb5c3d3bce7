// BIERv6 (draft-xie-bier-ipv6-encapsulation): the BIER header is an IPv6 destination option. A
// router's BFR-prefix is its End.BIER address.
#include <linux/if_ether.h>
#include <netinet/in.h>

#include "encapsulations/encapsulation.hpp"

namespace bier::encapsulations {
namespace {

DecodedFrame read_ipv6(Cursor packet, std::uint8_t option_type) {
    const auto outer = read_ip(packet);
    packet.take(offsetof(bier_ipv6, next_header));
    std::uint8_t type = packet.u8();
    packet.take(sizeof(bier_ipv6) - offsetof(bier_ipv6, hop_limit));
    while (!packet.is_short() &&
           (type == IPPROTO_HOPOPTS || type == IPPROTO_DSTOPTS || type == IPPROTO_ROUTING)) {
        Cursor header = packet;
        const std::uint8_t next = header.u8();
        const std::size_t length = (std::size_t{header.u8()} + 1) * 8;
        if (type == IPPROTO_DSTOPTS && header.u16() >> 8U == option_type)
            return read_bier(header, outer);
        packet.take(length);
        type = next;
    }
    return {};
}

template <bool uses_ttl>
void write_ipv6(Writer& frame, const BierHeader& header, std::uint8_t option_type, Bytes payload) {
    const std::size_t length = sizeof(bier_fields) + header.bitstring.size();
    const bool is_oam = header.proto == Proto::oam;
    const auto ip = header.proto == Proto::ipv4 ? int{IPPROTO_IPIP} : int{IPPROTO_IPV6};
    const IpAddresses outer = header.outer.value_or(IpAddresses{});
    frame.u32(6U << 28 | cs6 << 22 | header.entropy)
        .u16(sizeof(bier_option) + length + payload.size())
        .u8(IPPROTO_DSTOPTS)
        .u8(uses_ttl ? UINT8_MAX : header.ttl)
        .put(outer.source.octets)
        .put(outer.destination.octets)
        .u8(static_cast<std::uint8_t>(is_oam ? int{IPPROTO_NONE} : ip))
        .u8(length / 8)
        .u8(option_type)
        .u8(length);
    BierHeader inner = header;
    inner.ttl = uses_ttl ? header.ttl : 0;
    inner.proto = is_oam ? Proto::oam : Proto::other;
    write_bier(frame, inner, {}, payload);
}

// FF0X::AB37.
Address bier_group(std::uint32_t scope) {
    return Address::from(Writer().u16(0xff00 | scope).put(Octets(12)).u16(BIER_ETHERTYPE).bytes());
}

std::string_view check_scope(std::uint32_t scope) {
    return (BIER_GROUP_SCOPES >> scope & 1) != 0 ? "" : "must be 1 to 5, or 14";
}

} // namespace

// Draft -08.
Encapsulation bierv6() {
    return {.id = BIER_BIERV6,
            .name = "bierv6",
            .ethertype = ETH_P_IPV6,
            .read = read_ipv6,
            .write = write_ipv6<true>,
            .crosses_routers = true,
            .keeps_source = true,
            .uses_end_bier = true,
            .has_option_type = true,
            .uses_hop_limit = true,
            .reserves_address = true,
            .admits_outside_sources = true};
}

// Draft -00, which goes by the Hop Limit alone and sends to a group where that will do.
Encapsulation bierv6_multicast() {
    Encapsulation draft = bierv6();
    draft.id = BIER_BIERV6_MULTICAST;
    draft.name = "bierv6-multicast";
    draft.keys = {{"scope", 1, 14, 3, check_scope}};
    draft.enable = [](bier_router& router, const Address&, const Parameters&) {
        router.has_bier_group = 1;
    };
    draft.write = write_ipv6<false>;
    draft.uses_ttl = draft.reserves_address = draft.admits_outside_sources = false;
    draft.group = [](const Parameters& set) { return bier_group(set.at("scope")); };
    // Section 3.2 has every port listen to all scopes. The kernel refuses scope 1.
    for (const std::uint32_t scope : {2U, 3U, 4U, 5U, 14U})
        draft.groups.push_back(bier_group(scope));
    return draft;
}

} // namespace bier::encapsulations

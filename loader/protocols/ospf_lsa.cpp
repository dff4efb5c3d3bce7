#include "protocols/ospf_lsa.hpp"

#include <fmt/format.h>

#include "base/bits.hpp"

namespace bier::protocols::ospf {
namespace {

constexpr std::uint16_t extended_prefix_tlv = 1;
constexpr std::uint16_t bier_sub_tlv = 9;
constexpr std::uint16_t mpls_sub_tlv = 10;
constexpr std::uint8_t node_flag = 0x40;
constexpr std::uint32_t ls_infinity = 0xffffff;

enum RouteType : std::uint8_t { unspecified = 0, intra_area = 1, inter_area = 3 };
enum LinkType : std::uint8_t { point_to_point = 1, transit = 2, stub = 3 };

// ospfd takes LSAs of up to 1500 octets, and a little less needs no IP fragments.
constexpr std::size_t longest_lsa = 1400;
constexpr std::size_t esis_in_sub_tlv = 128;

// Each is padded to four octets.
std::vector<std::pair<std::uint16_t, Bytes>> split_padded(Cursor tlvs, Lsa& lsa) {
    std::vector<std::pair<std::uint16_t, Bytes>> whole;
    while (!tlvs.rest().empty()) {
        const std::uint16_t type = tlvs.u16();
        const Bytes value = tlvs.take(tlvs.u16());
        if (tlvs.is_short())
            lsa.malformed++;
        else
            whole.emplace_back(type, value);
        tlvs.take(-value.size() % 4);
    }
    return whole;
}

Octets padded_tlv(std::uint16_t type, const Writer& value) {
    const std::size_t length = value.bytes().size();
    return Writer().u16(type).u16(length).put(value.bytes()).put(Octets(-length % 4)).take();
}

void skip(Lsa& lsa, std::optional<SubDomainId> sub_domain, std::string reason) {
    lsa.malformed++;
    lsa.passed_over.push_back({sub_domain, std::move(reason)});
}

void read_labels(Bytes value, BierInfo& info, Lsa& lsa) {
    Cursor cursor(value);
    const auto max_si = cursor.number<SetId>();
    const BiftId first{cursor.number<std::uint32_t>(3) & max_bift_id};
    if (value.size() != 8)
        skip(lsa, info.sub_domain, "a range in it is not 8 octets long");
    else if (const auto flaw = add_range(info.labels, cursor.u32() >> 28, first, max_si, true))
        skip(lsa, info.sub_domain, *flaw);
}

// RFC 8444 sections 2.1 and 2.2.
std::optional<BierInfo> read_bier(Cursor value, const Prefix& prefix, std::uint16_t esi_type,
                                  Lsa& lsa) {
    BierInfo info{prefix.address, value.number<SubDomainId>()};
    const std::uint8_t topology = value.u8();
    info.bfr_id = value.number<BfrId>();
    const std::uint8_t bar = value.u8();
    const std::uint8_t ipa = value.u8();
    value.take(2);
    for (const auto& [type, part] : split_padded(value, lsa))
        if (type == mpls_sub_tlv)
            read_labels(part, info, lsa);
        else if (type == esi_type && read_esis(part, info.esis) != 0)
            skip(lsa, info.sub_domain, "an ESI in it is cut short or reserved");
    // Without labels the prefix is a router id, which need be no address.
    const bool is_router_id = info.labels.empty() && prefix.length == Prefix{}.length;
    if (value.is_short())
        skip(lsa, {}, "it is cut short");
    else if (topology != 0)
        lsa.passed_over.push_back(
            {info.sub_domain, fmt::format("it is in topology {}, and this router in 0", topology)});
    else if (const auto other = flaw_of_algorithms(bar, ipa))
        lsa.passed_over.push_back({info.sub_domain, *other});
    else if (const auto wrong = flaw_of_prefix(prefix); wrong && !is_router_id)
        skip(lsa, info.sub_domain, *wrong);
    else if (const auto flaw = flaw_of_ranges(info))
        skip(lsa, info.sub_domain, *flaw);
    else
        return info;
    return std::nullopt;
}

void read_extended_prefix(Cursor value, std::uint16_t esi_type, Lsa& lsa) {
    const std::uint8_t route_type = value.u8();
    const std::uint8_t length = value.u8();
    const std::uint8_t family = value.u8();
    value.take(1);
    const Prefix prefix{address_of(length != 0 ? value.u32() : 0),
                        static_cast<std::uint8_t>(96 + length)};
    if (value.is_short() || length > 32)
        lsa.malformed++;
    if (family != 0 || length > 32)
        return;
    for (const auto& [type, part] : split_padded(value, lsa))
        if (auto info = type == bier_sub_tlv ? read_bier(Cursor(part), prefix, esi_type, lsa)
                                             : std::nullopt)
            (route_type >= inter_area ? lsa.copies : lsa.bier).push_back(std::move(*info));
}

Prefix masked(std::uint32_t address, std::uint32_t mask) {
    return Prefix{address_of(address), static_cast<std::uint8_t>(96 + std::countl_one(mask))}
        .without_host_bits();
}

void read_router_links(Cursor& body, Lsa& lsa) {
    body.take(2);
    for (unsigned left = body.u16(); left > 0; left--) {
        const std::uint32_t id = body.u32();
        const std::uint32_t data = body.u32();
        const std::uint8_t type = body.u8();
        const std::size_t other_metrics = body.u8();
        const std::uint16_t metric = body.u16();
        body.take(4 * other_metrics);
        if (body.is_short())
            return;
        if (type == stub)
            lsa.prefixes.push_back({masked(id, data), metric});
        else if (type == point_to_point || type == transit)
            lsa.links.push_back({id, type == transit, metric});
    }
}

// RFC 2328 sections A.4.3 to A.4.5.
void read_network_or_summary(Cursor& body, Lsa& lsa) {
    const Prefix prefix = masked(lsa.key.id, body.u32());
    if (lsa.key.type == LsType::network) {
        lsa.prefixes.push_back({prefix, 0});
        while (body.rest().size() >= sizeof(RouterId))
            lsa.links.push_back({body.u32()});
        return;
    }
    lsa.is_type_2 = (body.u8() & 0x80) != 0;
    const auto metric = body.number<std::uint32_t>(3);
    if (body.is_short() || metric == ls_infinity)
        return;
    if (lsa.key.type == LsType::asbr_summary)
        lsa.links.push_back({lsa.key.id, false, metric});
    else
        lsa.prefixes.push_back({prefix, metric});
}

Octets bier_tlv(const BierInfo& info, std::uint16_t esi_type) {
    Writer value;
    value.u8(number(info.sub_domain)).u8(0).u16(number(info.bfr_id)).u32(0);
    for (const auto& [bsl, first, max_si] : info.labels)
        value.put(padded_tlv(mpls_sub_tlv, Writer()
                                               .u8(number(max_si))
                                               .number(number(first), 3)
                                               .u32(std::uint32_t{bsl_code(bsl)} << 28)));
    Writer list;
    for (const Esi& esi : info.esis)
        list.put(esi.octets);
    if (!info.esis.empty())
        value.put(padded_tlv(esi_type, list));
    return padded_tlv(bier_sub_tlv, value);
}

Octets extended_prefix_body(const Lsa& lsa, std::uint16_t esi_type) {
    std::map<Address, std::pair<RouteType, Writer>> prefixes;
    for (const BierInfo& info : lsa.bier) {
        auto& [route_type, sub_tlvs] = prefixes[info.prefix];
        route_type = info.labels.empty() ? route_type : intra_area;
        sub_tlvs.put(bier_tlv(info, esi_type));
    }
    // ospfd takes no LSA without a body.
    if (prefixes.empty())
        prefixes[address_of(number(lsa.key.router))];
    Writer body;
    for (const auto& [prefix, content] : prefixes)
        body.put(padded_tlv(extended_prefix_tlv, Writer()
                                                     .u8(content.first)
                                                     .u8(32)
                                                     .u8(0)
                                                     .u8(node_flag)
                                                     .put(prefix.wire())
                                                     .put(content.second.bytes())));
    return body.take();
}

Octets router_body(const Lsa& lsa) {
    Writer body;
    body.u16(0).u16(lsa.links.size() + lsa.prefixes.size());
    for (const RouterLink& link : lsa.links)
        body.u32(link.id).u32(id_of(link.own_address)).u8(point_to_point).u8(0).u16(link.metric);
    for (const auto& [prefix, metric] : lsa.prefixes)
        body.put(prefix.address.wire())
            .u32(~std::uint64_t{0} << (32 - prefix.wire_length()))
            .u8(stub)
            .u8(0)
            .u16(metric);
    return body.take();
}

// Release 9ced0cc reads ESIs only beside a BFR-id of its file. So those that fit into no
// sub-domain's own Sub-TLV repeat one without labels, which is of no use to RFC 8444's routers
// anyway. Where all have labels, no such release takes part, and a spare sub-domain serves.
BierInfo carrier_for_esis(const std::vector<BierInfo>& infos) {
    for (const BierInfo& info : infos)
        if (info.labels.empty() && info.bfr_id != BfrId{})
            return {info.prefix, info.sub_domain, info.bfr_id};
    return {infos[0].prefix, spare_sub_domain(infos).value_or(infos[0].sub_domain)};
}

} // namespace

Address address_of(std::uint32_t id) {
    return Address::from(Writer().u32(id).take());
}

std::uint32_t id_of(const Address& ipv4) {
    return static_cast<std::uint32_t>(ipv4.halves().second);
}

LsaHeader read_lsa_header(Cursor& cursor) {
    LsaHeader header;
    header.age = std::min<std::uint16_t>(cursor.u16() & 0x7fffU, max_age);
    cursor.take(1);
    header.key.type = cursor.number<LsType>();
    header.key.id = cursor.u32();
    header.key.router = cursor.number<RouterId>();
    header.sequence = cursor.number<std::int32_t>();
    header.checksum = cursor.u16();
    header.length = cursor.u16();
    return header;
}

std::optional<Lsa> read_lsa(Bytes octets, std::uint16_t esi_type) {
    Cursor cursor(octets);
    const LsaHeader header = read_lsa_header(cursor);
    Lsa lsa{header.key, header.age == max_age};
    const LsType type = lsa.key.type;
    const bool is_extended_prefix = (type == LsType::area_opaque || type == LsType::as_opaque) &&
                                    lsa.key.id >> 24 == extended_prefix;
    if (cursor.is_short() ||
        (!is_extended_prefix && (type < LsType::router || type > LsType::external)))
        return std::nullopt;
    Cursor body(cursor.take(header.length - lsa_header_length));
    if (cursor.is_short()) {
        lsa.malformed++;
    } else if (is_extended_prefix) {
        for (const auto& [tlv, value] : split_padded(body, lsa))
            if (tlv == extended_prefix_tlv)
                read_extended_prefix(Cursor(value), esi_type, lsa);
    } else {
        if (type == LsType::router)
            read_router_links(body, lsa);
        else
            read_network_or_summary(body, lsa);
        lsa.malformed += body.is_short() ? 1U : 0U;
    }
    return lsa;
}

Octets write_lsa(const Lsa& lsa, std::uint16_t esi_type) {
    const Octets body = lsa.is_opaque() ? extended_prefix_body(lsa, esi_type) : router_body(lsa);
    return Writer()
        .u16(0)
        .u8(0)
        .u8(number(lsa.key.type))
        .u32(lsa.key.id)
        .u32(number(lsa.key.router))
        .put(Octets(6))
        .u16(lsa_header_length + body.size())
        .put(body)
        .take();
}

std::vector<Lsa> bier_lsas(std::vector<BierInfo> infos, RouterId router, LsType scope) {
    std::vector<Lsa> lsas{{{scope, router, first_bier_lsa}}};
    for (std::size_t i = 0; i < infos.size(); i++) {
        if (infos[i].prefix == Address{})
            infos[i].prefix = address_of(number(router));
        // A segment is the router's in all sub-domains, so any Sub-TLV can tell of it.
        const std::vector<Esi> rest = cut_esis(infos[i], esis_in_sub_tlv);
        if (!rest.empty() && i + 1 == infos.size())
            infos.push_back(carrier_for_esis(infos));
        if (!rest.empty())
            std::ranges::copy(rest, std::back_inserter(infos[i + 1].esis));
        lsas.back().bier.push_back(infos[i]);
        if (lsas.back().bier.size() > 1 && write_lsa(lsas.back(), 0).size() > longest_lsa) {
            lsas.back().bier.pop_back();
            lsas.push_back({.key = {scope, router, lsas.back().key.id + 1}, .bier = {infos[i]}});
        }
    }
    return lsas;
}

} // namespace bier::protocols::ospf

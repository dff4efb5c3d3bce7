#include "protocols/isis_lsp.hpp"

#include <fmt/format.h>

#include "base/bits.hpp"

namespace bier::protocols::isis {
namespace {

enum TlvType : std::uint8_t {
    area_addresses = 1,
    extended_is_reach = 22,
    protocols_supported = 129,
    ipv4_reach = 135,
    dynamic_hostname = 137,
    mt_is_reach = 222,
    multi_topology = 229,
    mt_ipv4_reach = 235,
    ipv6_reach = 236,
    mt_ipv6_reach = 237,
};

constexpr std::uint8_t prefix_flags_type = 4;
constexpr std::uint8_t bier_info_type = 32;
constexpr std::uint8_t mpls_type = 1;
constexpr std::uint8_t down_bit = 0x80;
constexpr std::uint8_t ipv4_has_sub_tlvs = 0x40;
constexpr std::uint8_t ipv6_has_sub_tlvs = 0x20;
constexpr std::uint8_t node_flag = 0x20;
constexpr std::uint8_t readvertised_flag = 0x40;
constexpr std::uint16_t topology_mask = 0xfff;
constexpr std::uint16_t topology_overload = 0x8000;
constexpr std::uint32_t unusable_metric = 0xffffff;
constexpr std::uint32_t max_path_metric = 0xfe000000;
// What a TLV has room for beside one prefix with a BIER Info of five BSLs.
constexpr std::size_t esis_in_one = 17;

// One prefix of a reachability TLV.
struct Reachability {
    Prefix prefix;
    std::uint32_t metric = 0;
    bool is_down = false; // leaked from level 2
    Bytes sub_tlvs;
};

Reachability read_reachability(Cursor& cursor, bool is_ipv4) {
    Reachability entry;
    entry.metric = cursor.u32();
    const std::uint8_t flags = cursor.u8();
    const unsigned length = is_ipv4 ? flags & 0x3fU : cursor.u8();
    Octets address(is_ipv4 ? 4 : sizeof(Address));
    const std::size_t most = address.size() * 8;
    std::ranges::copy(cursor.take(length <= most ? (length + 7) / 8 : SIZE_MAX), address.begin());
    entry.prefix = {Address::from(address), static_cast<std::uint8_t>(128 - most + length)};
    entry.is_down = (flags & down_bit) != 0;
    if ((flags & (is_ipv4 ? ipv4_has_sub_tlvs : ipv6_has_sub_tlvs)) != 0)
        entry.sub_tlvs = cursor.take(cursor.u8());
    return entry;
}

class LspReader {
public:
    LspReader(const CodePoints& dialect, bool is_pseudonode, LspContent& content)
        : dialect_(dialect), is_pseudonode_(is_pseudonode), content_(content) {}

    void read(Bytes bytes) {
        for (const auto& [type, value] : split(bytes)) {
            Cursor cursor(value);
            const bool names_topology =
                type == mt_is_reach || type == mt_ipv4_reach || type == mt_ipv6_reach;
            const unsigned topology = names_topology ? cursor.u16() & topology_mask : 0;
            const bool is_ipv4 = type == ipv4_reach || type == mt_ipv4_reach;
            // RFC 5120 section 3: a LAN is the same in all topologies, and uses only TLV 22.
            const bool has_neighbors = (type == extended_is_reach && is_pseudonode_) ||
                                       ((type == extended_is_reach || type == mt_is_reach) &&
                                        topology == dialect_.topology);
            if (type == dynamic_hostname)
                content_.hostname.assign(value.begin(), value.end());
            else if (type == multi_topology && !is_pseudonode_)
                read_topologies(cursor);
            else if (has_neighbors)
                read_neighbors(cursor);
            else if (is_ipv4 || type == ipv6_reach || type == mt_ipv6_reach)
                read_prefixes(cursor, is_ipv4, topology);
            content_.malformed += cursor.is_short() ? 1U : 0U;
        }
    }

private:
    std::vector<Tlv> split(Bytes bytes) {
        Tlvs tlvs = split_tlvs(bytes);
        content_.malformed += tlvs.is_cut_short ? 1U : 0U;
        return std::move(tlvs.whole);
    }

    void read_topologies(Cursor& cursor) {
        while (!cursor.rest().empty())
            if (const std::uint16_t entry = cursor.u16();
                dialect_.topology != 0 && (entry & topology_mask) == dialect_.topology)
                content_.is_overloaded = (entry & topology_overload) != 0;
    }

    void read_neighbors(Cursor& cursor) {
        while (!cursor.rest().empty()) {
            const Reach reach{as_id<NodeId>(cursor.take(sizeof(NodeId))),
                              cursor.number<std::uint32_t>(3)};
            cursor.take(cursor.u8());
            if (!cursor.is_short() && reach.metric != unusable_metric)
                content_.neighbors.push_back(reach);
        }
    }

    void read_prefixes(Cursor& cursor, bool is_ipv4, unsigned topology) {
        while (!cursor.rest().empty()) {
            const Reachability entry = read_reachability(cursor, is_ipv4);
            if (cursor.is_short() || entry.prefix.address.is_ipv4() != is_ipv4)
                continue;
            if (entry.prefix.length == Prefix{}.length)
                content_.hosts.push_back(entry.prefix.address);
            if (topology == dialect_.topology && entry.metric <= max_path_metric)
                content_.prefixes.push_back({entry.prefix.without_host_bits(), entry.metric});
            read_sub_tlvs(entry, topology);
        }
    }

    void read_sub_tlvs(const Reachability& entry, unsigned topology) {
        const std::vector<Tlv> sub_tlvs = split(entry.sub_tlvs);
        const bool is_own = !entry.is_down && std::ranges::none_of(sub_tlvs, [](const Tlv& tlv) {
            return tlv.type == prefix_flags_type &&
                   (Cursor(tlv.value).u8() & (node_flag | readvertised_flag)) != node_flag;
        });
        for (const auto& [type, value] : sub_tlvs) {
            if (type != bier_info_type)
                continue;
            Cursor cursor(value);
            const std::uint8_t bar = cursor.u8();
            const std::uint8_t ipa = cursor.u8();
            BierInfo info{entry.prefix.address, cursor.number<SubDomainId>(),
                          cursor.number<BfrId>()};
            // RFC 8401 sections 4.2, 5.1 and 6.1.
            if (cursor.is_short())
                skip({}, "it is cut short");
            else if (!is_own)
                content_.passed_over.push_back(
                    {info.sub_domain,
                     fmt::format("{} is not an address of that system", entry.prefix.text()),
                     false});
            else if (topology != dialect_.topology)
                content_.passed_over.push_back(
                    {info.sub_domain, fmt::format("it is in topology {}, and this router in {}",
                                                  topology, dialect_.topology)});
            else if (const auto other = flaw_of_algorithms(bar, ipa))
                content_.passed_over.push_back({info.sub_domain, *other});
            else if (const auto wrong = flaw_of_prefix(entry.prefix))
                skip(info.sub_domain, *wrong);
            else if (const auto flaw = read_parts(cursor.rest(), info))
                skip(info.sub_domain, *flaw);
            else
                content_.bier.push_back(std::move(info));
        }
    }

    void skip(std::optional<SubDomainId> sub_domain, std::string reason) {
        content_.malformed++;
        content_.passed_over.push_back({sub_domain, std::move(reason)});
    }

    // Says why, if the whole BIER Info is void.
    std::optional<std::string> read_parts(Bytes bytes, BierInfo& info) {
        const Tlvs parts = split_tlvs(bytes);
        if (parts.is_cut_short)
            return "it is cut short";
        for (const auto& [type, value] : parts.whole)
            if (type == dialect_.end_bier_type) {
                const Address address = Address::from(value);
                if (info.end_bier || value.size() != sizeof(Address) || address.is_ipv4() ||
                    address.is_multicast() || !address.is_routable())
                    return "its End.BIER address is repeated, or is no routable IPv6 address";
                info.end_bier = address;
            } else if (type == dialect_.bift_id_type || type == mpls_type) {
                read_range(value, type == mpls_type, info);
            } else if (type == dialect_.esi_type && read_esis(value, info.esis) != 0) {
                skip(info.sub_domain, "an ESI in it is cut short or reserved");
            }
        return flaw_of_ranges(info);
    }

    void read_range(Bytes value, bool are_labels, BierInfo& info) {
        Cursor cursor(value);
        const auto max_si = cursor.number<SetId>();
        const auto word = cursor.number<std::uint32_t>(3);
        if (value.size() != 4)
            skip(info.sub_domain, "a range in it is not 4 octets long");
        else if (const auto flaw = add_range(are_labels ? info.labels : info.ranges, word >> 20,
                                             BiftId{word & max_bift_id}, max_si, are_labels))
            skip(info.sub_domain, *flaw);
    }

    const CodePoints& dialect_;
    bool is_pseudonode_;
    LspContent& content_;
};

Writer start_tlv(const CodePoints& dialect) {
    Writer value;
    if (dialect.topology != 0)
        value.u16(dialect.topology);
    return value;
}

Octets prefix_tlv(const ReachablePrefix& reach, const Octets& sub_tlvs, const CodePoints& dialect) {
    const Address& address = reach.prefix.address;
    const unsigned length = reach.prefix.wire_length();
    Writer value = start_tlv(dialect);
    value.u32(reach.metric);
    if (address.is_ipv4())
        value.u8(length | (sub_tlvs.empty() ? 0U : ipv4_has_sub_tlvs));
    else
        value.u8(sub_tlvs.empty() ? 0 : ipv6_has_sub_tlvs).u8(length);
    value.put(address.wire().first((length + 7) / 8));
    if (!sub_tlvs.empty())
        value.u8(sub_tlvs.size()).put(sub_tlvs);
    if (address.is_ipv4())
        return make_tlv(dialect.topology != 0 ? mt_ipv4_reach : ipv4_reach, value);
    return make_tlv(dialect.topology != 0 ? mt_ipv6_reach : ipv6_reach, value);
}

Octets info_tlv(const BierInfo& info, const CodePoints& dialect) {
    Writer value;
    value.u16(0).u8(number(info.sub_domain)).u16(number(info.bfr_id));
    const auto put_ranges = [&](std::uint8_t type, const std::vector<BiftRange>& ranges) {
        for (const auto& [bsl, base, max_si] : ranges)
            value.put(
                make_tlv(type, Writer()
                                   .u8(number(max_si))
                                   .number(std::uint32_t{bsl_code(bsl)} << 20 | number(base), 3)));
    };
    put_ranges(mpls_type, info.labels); // first, as freeRtr reads no further
    if (info.end_bier)
        value.put(make_tlv(dialect.end_bier_type, Writer().put(info.end_bier->octets)));
    put_ranges(dialect.bift_id_type, info.ranges);
    Writer esis;
    for (const Esi& esi : info.esis)
        esis.put(esi.octets);
    if (!info.esis.empty())
        value.put(make_tlv(dialect.esi_type, esis));
    return prefix_tlv({{info.prefix}}, make_tlv(bier_info_type, value), dialect);
}

// A segment is the router's in all sub-domains. So the ESIs that do not fit go into BIER Infos of
// spare sub-domains, which have nothing else, or at last into the router's other ones.
std::vector<BierInfo> with_esis_spread(std::vector<BierInfo> infos) {
    const std::size_t count = infos.size();
    for (std::size_t i = 0; i < count; i++) {
        std::vector<Esi> rest = cut_esis(infos[i], esis_in_one);
        while (const auto spare = rest.empty() ? std::nullopt : spare_sub_domain(infos)) {
            infos.push_back({.prefix = infos[i].prefix, .sub_domain = *spare, .esis = rest});
            rest = cut_esis(infos.back(), esis_in_one);
        }
        if (i + 1 < count)
            std::ranges::copy(rest, std::back_inserter(infos[i + 1].esis));
    }
    return infos;
}

} // namespace

LspContent read_lsp(const Pdu& lsp, const CodePoints& dialect) {
    LspContent content;
    // RFC 3787 section 4: a pseudonode's overload bit is ignored.
    const bool is_pseudonode = lsp.entry.id[sizeof(SystemId)] != 0;
    content.is_overloaded = lsp.is_overloaded && dialect.topology == 0 && !is_pseudonode;
    if (lsp.entry.lifetime != 0)
        LspReader(dialect, is_pseudonode, content).read(lsp.tlvs);
    return content;
}

std::vector<Octets> write_lsp(const LspContent& content, const CodePoints& dialect) {
    std::vector<Octets> tlvs;
    if (!content.hostname.empty())
        tlvs.push_back(make_tlv(dynamic_hostname, Writer().put(Octets(content.hostname.begin(),
                                                                      content.hostname.end()))));
    for (const auto& [neighbor, metric] : content.neighbors)
        tlvs.push_back(make_tlv(dialect.topology != 0 ? mt_is_reach : extended_is_reach,
                                start_tlv(dialect).put(neighbor).number(metric, 3).u8(0)));
    for (const BierInfo& info : with_esis_spread(content.bier))
        tlvs.push_back(info_tlv(info, dialect));
    for (const Address& host : content.hosts)
        if (std::ranges::count(content.bier, host, &BierInfo::prefix) == 0)
            tlvs.push_back(prefix_tlv({{host}}, {}, dialect));
    for (const ReachablePrefix& reach : content.prefixes)
        if (std::ranges::count(content.hosts, reach.prefix.address) == 0)
            tlvs.push_back(prefix_tlv(reach, {}, dialect));
    return tlvs;
}

Octets identity_tlvs(Bytes area, const CodePoints& dialect, bool is_overloaded, bool has_ipv4) {
    constexpr std::uint8_t ipv4_nlpid = 0xcc;
    constexpr std::uint8_t ipv6_nlpid = 0x8e;
    Writer nlpids;
    if (has_ipv4)
        nlpids.u8(ipv4_nlpid);
    Writer tlvs;
    tlvs.put(make_tlv(area_addresses, Writer().u8(area.size()).put(area)))
        .put(make_tlv(protocols_supported, nlpids.u8(ipv6_nlpid)));
    if (dialect.topology != 0)
        tlvs.put(make_tlv(multi_topology, Writer().u16(dialect.topology |
                                                       (is_overloaded ? topology_overload : 0U))));
    return tlvs.take();
}

} // namespace bier::protocols::isis

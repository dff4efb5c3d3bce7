#include "protocols/isis_lsp.hpp"

#include <set>

#include "base/bits.hpp"

namespace bier::protocols::isis {
namespace {

enum TlvType : std::uint8_t {
    area_addresses = 1,
    extended_is_reach = 22,
    protocols_supported = 129,
    dynamic_hostname = 137,
    mt_is_reach = 222,
    multi_topology = 229,
    ipv6_reach = 236,
    mt_ipv6_reach = 237,
};

constexpr std::uint8_t prefix_flags_type = 4;
constexpr std::uint8_t bier_info_type = 32;
constexpr std::uint8_t has_sub_tlvs = 0x20;
constexpr std::uint8_t node_flag = 0x20;
constexpr std::uint8_t readvertised_flag = 0x40;
constexpr std::uint16_t topology_mask = 0xfff;
constexpr std::uint16_t topology_overload = 0x8000;
constexpr std::uint32_t unusable_metric = 0xffffff;
// What a TLV has room for beside one prefix with a BIER Info of five BSLs.
constexpr std::size_t esis_in_one = 17;

class LspReader {
public:
    LspReader(const CodePoints& dialect, LspContent& content)
        : dialect_(dialect), content_(content) {}

    void read(Bytes bytes) {
        for (const auto& [type, value] : split(bytes)) {
            Cursor cursor(value);
            const bool names_topology = type == mt_is_reach || type == mt_ipv6_reach;
            const bool is_ours =
                (names_topology ? cursor.u16() & topology_mask : 0) == dialect_.topology;
            if (type == dynamic_hostname)
                content_.hostname.assign(value.begin(), value.end());
            else if (type == multi_topology)
                read_topologies(cursor);
            else if (is_ours && (type == extended_is_reach || type == mt_is_reach))
                read_neighbors(cursor);
            else if (is_ours && (type == ipv6_reach || type == mt_ipv6_reach))
                read_prefixes(cursor);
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

    void read_prefixes(Cursor& cursor) {
        while (!cursor.rest().empty()) {
            cursor.take(4); // its metric
            const std::uint8_t flags = cursor.u8();
            const std::uint8_t length = cursor.u8();
            const Address address = cursor.address(length <= 128 ? (length + 7U) / 8 : SIZE_MAX);
            const Bytes sub_tlvs = (flags & has_sub_tlvs) != 0 ? cursor.take(cursor.u8()) : Bytes{};
            if (!cursor.is_short() && length == 128)
                read_host(address, split(sub_tlvs));
        }
    }

    // RFC 8401 section 4.2: only a router's own address can be its BFR-prefix.
    void read_host(const Address& address, const std::vector<Tlv>& sub_tlvs) {
        content_.hosts.push_back(address);
        if (std::ranges::any_of(sub_tlvs, [](const Tlv& tlv) {
                return tlv.type == prefix_flags_type &&
                       (Cursor(tlv.value).u8() & (node_flag | readvertised_flag)) != node_flag;
            }))
            return;
        for (const auto& [type, value] : sub_tlvs)
            if (type == bier_info_type && !read_info(address, Cursor(value)))
                content_.malformed++;
    }

    // Returns false if the whole BIER Info is void.
    bool read_info(const Address& prefix, Cursor cursor) {
        const std::uint16_t algorithms = cursor.u16();
        BierInfo info{prefix, cursor.number<SubDomainId>(), cursor.number<BfrId>()};
        const Tlvs parts = split_tlvs(cursor.rest());
        if (cursor.is_short() || parts.is_cut_short)
            return false;
        std::set<Bsl> bsls;
        for (const auto& [type, value] : parts.whole)
            if (type == dialect_.end_bier_type) {
                const Address address = Address::from(value);
                if (info.end_bier || value.size() != sizeof(Address) || address.is_ipv4() ||
                    address.is_multicast() || !address.is_routable())
                    return false;
                info.end_bier = address;
            } else if (type == dialect_.bift_id_type) {
                if (read_range(value, info) && !bsls.insert(info.ranges.back().bsl).second)
                    return false;
            } else if (type == dialect_.esi_type) {
                content_.malformed += read_esis(value, info.esis);
            }
        if (!info.ranges.empty() && !info.end_bier)
            return false;
        // With another algorithm than plain shortest paths, it is no BIER router to this one.
        if (algorithms == 0)
            content_.bier.push_back(std::move(info));
        return true;
    }

    bool read_range(Bytes value, BierInfo& info) {
        Cursor cursor(value);
        const auto max_si = cursor.number<SetId>();
        const auto word = cursor.number<std::uint32_t>(3);
        const std::uint32_t code = word >> 20;
        const BiftId base{word & max_bift_id};
        if (value.size() != 4 || code < 1 || code > 7 ||
            number(base) + number(max_si) > max_bift_id) {
            content_.malformed++;
            return false;
        }
        info.ranges.push_back({static_cast<Bsl>(32U << code), base, max_si});
        return true;
    }

    const CodePoints& dialect_;
    LspContent& content_;
};

Writer start_tlv(const CodePoints& dialect) {
    Writer value;
    if (dialect.topology != 0)
        value.u16(dialect.topology);
    return value;
}

Octets host_tlv(const Address& address, const Octets& sub_tlvs, const CodePoints& dialect) {
    Writer value = start_tlv(dialect);
    value.u32(0).u8(sub_tlvs.empty() ? 0 : has_sub_tlvs).u8(128).put(address.octets);
    if (!sub_tlvs.empty())
        value.u8(sub_tlvs.size()).put(sub_tlvs);
    return make_tlv(dialect.topology != 0 ? mt_ipv6_reach : ipv6_reach, value);
}

// ESIs that do not fit go into further copies of the BIER Info, which have nothing else.
void write_info(const BierInfo& info, const CodePoints& dialect, std::vector<Octets>& tlvs) {
    for (std::size_t first = 0; first == 0 || first < info.esis.size(); first += esis_in_one) {
        Writer value;
        value.u16(0).u8(number(info.sub_domain)).u16(number(info.bfr_id));
        if (first == 0 && info.end_bier)
            value.put(make_tlv(dialect.end_bier_type, Writer().put(info.end_bier->octets)));
        for (const auto& [bsl, base, max_si] : first == 0 ? info.ranges : std::vector<BiftRange>{})
            value.put(make_tlv(dialect.bift_id_type,
                               Writer()
                                   .u8(number(max_si))
                                   .number(std::uint32_t{bsl_code(bsl)} << 20 | number(base), 3)));
        Writer esis;
        for (std::size_t i = first; i < std::min(first + esis_in_one, info.esis.size()); i++)
            esis.put(info.esis[i].octets);
        if (!esis.bytes().empty())
            value.put(make_tlv(dialect.esi_type, esis));
        tlvs.push_back(host_tlv(info.prefix, make_tlv(bier_info_type, value), dialect));
    }
}

} // namespace

LspContent read_lsp(const Pdu& lsp, const CodePoints& dialect) {
    LspContent content;
    content.is_overloaded = lsp.is_overloaded && dialect.topology == 0;
    if (lsp.entry.lifetime != 0)
        LspReader(dialect, content).read(lsp.tlvs);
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
    for (const BierInfo& info : content.bier)
        write_info(info, dialect, tlvs);
    for (const Address& host : content.hosts)
        if (std::ranges::count(content.bier, host, &BierInfo::prefix) == 0)
            tlvs.push_back(host_tlv(host, {}, dialect));
    return tlvs;
}

Octets identity_tlvs(Bytes area, const CodePoints& dialect, bool is_overloaded) {
    constexpr std::uint8_t ipv6_nlpid = 0x8e;
    Writer tlvs;
    tlvs.put(make_tlv(area_addresses, Writer().u8(area.size()).put(area)))
        .put(make_tlv(protocols_supported, Writer().u8(ipv6_nlpid)));
    if (dialect.topology != 0)
        tlvs.put(make_tlv(multi_topology, Writer().u16(dialect.topology |
                                                       (is_overloaded ? topology_overload : 0U))));
    return tlvs.take();
}

} // namespace bier::protocols::isis

#include "protocols/ospf_lsa.hpp"

namespace bier::protocols::ospf {
namespace {

constexpr std::size_t header_length = 20;
constexpr std::uint16_t max_age = 3600;
constexpr std::uint16_t extended_prefix_tlv = 1;
constexpr std::uint16_t bier_sub_tlv = 9;
constexpr std::uint8_t node_flag = 0x40;

// The values of those of one type. Each is padded to four octets.
std::vector<Bytes> values_of(std::uint16_t wanted, Cursor tlvs, Lsa& lsa) {
    std::vector<Bytes> values;
    while (!tlvs.rest().empty()) {
        const std::uint16_t type = tlvs.u16();
        const Bytes value = tlvs.take(tlvs.u16());
        if (tlvs.is_short())
            lsa.malformed++;
        else if (type == wanted)
            values.push_back(value);
        tlvs.take(-value.size() % 4);
    }
    return values;
}

Octets padded_tlv(std::uint16_t type, const Writer& value) {
    const std::size_t length = value.bytes().size();
    return Writer().u16(type).u16(length).put(value.bytes()).put(Octets(-length % 4)).take();
}

void read_claim(Cursor value, std::uint16_t esi_type, Lsa& lsa) {
    BierClaim claim{value.number<SubDomainId>()};
    const std::uint8_t topology = value.u8();
    claim.bfr_id = value.number<BfrId>();
    const std::uint16_t algorithms = value.u16();
    value.take(2);
    if (value.is_short()) {
        lsa.malformed++;
        return;
    }
    for (const Bytes esis : values_of(esi_type, value, lsa))
        lsa.malformed += read_esis(esis, claim.esis);
    if (topology == 0 && algorithms == 0 && claim.bfr_id != BfrId{})
        lsa.claims.push_back(std::move(claim));
}

} // namespace

std::optional<Lsa> read_lsa(Bytes octets, std::uint16_t esi_type) {
    Cursor header(octets);
    Lsa lsa;
    lsa.is_flushed = (header.u16() & 0x7fffU) >= max_age;
    header.take(1);
    lsa.scope = header.u8();
    const std::uint8_t opaque_type = header.u8();
    lsa.opaque_id = header.number<std::uint32_t>(3);
    lsa.router = header.number<RouterId>();
    header.take(6);
    const std::size_t length = header.u16();
    if (header.is_short() || opaque_type != extended_prefix ||
        (lsa.scope != area_scope && lsa.scope != as_scope))
        return std::nullopt;
    if (length < header_length || length > octets.size()) {
        lsa.malformed++;
        return lsa;
    }
    for (const Bytes value :
         values_of(extended_prefix_tlv, Cursor(header.take(length - header_length)), lsa)) {
        Cursor prefix(value);
        prefix.take(1);
        const std::uint8_t prefix_length = prefix.u8();
        const std::uint8_t family = prefix.u8();
        prefix.take(1 + ((prefix_length + 31U) / 32 * 4));
        lsa.malformed += prefix.is_short() ? 1U : 0U;
        if (prefix_length == 32 && family == 0)
            for (const Bytes claim : values_of(bier_sub_tlv, prefix, lsa))
                read_claim(Cursor(claim), esi_type, lsa);
    }
    return lsa;
}

Octets write_lsa(const Lsa& lsa, std::uint16_t esi_type) {
    Writer prefix;
    prefix.u8(0).u8(32).u8(0).u8(node_flag).u32(number(lsa.router));
    for (const auto& [sub_domain, bfr_id, esis] : lsa.claims) {
        Writer claim;
        claim.u8(number(sub_domain)).u8(0).u16(number(bfr_id)).u32(0);
        Writer list;
        for (const Esi& esi : esis)
            list.put(esi.octets);
        if (!esis.empty())
            claim.put(padded_tlv(esi_type, list));
        prefix.put(padded_tlv(bier_sub_tlv, claim));
    }
    const Octets body = padded_tlv(extended_prefix_tlv, prefix);
    return Writer()
        .u16(0)
        .u8(0)
        .u8(lsa.scope)
        .u8(extended_prefix)
        .number(lsa.opaque_id, 3)
        .u32(number(lsa.router))
        .put(Octets(6))
        .u16(header_length + body.size())
        .put(body)
        .take();
}

} // namespace bier::protocols::ospf

#include <bit>
#include <map>

#include "bier/wire.h"
#include "config/sections.hpp"

namespace bier::config {
namespace {

std::optional<Bsl> read_bsl(const Reader& reader, const Field& field) {
    const auto bits = reader.integer<std::uint32_t>(field, 1, UINT16_MAX);
    if (!bits)
        return std::nullopt;
    if (*bits > BIER_MAX_BSL && std::has_single_bit(*bits))
        reader.report(field, "bsl {} does not fit in an IPv6 option; the longest is 1024", *bits);
    else if (*bits < 64 || !std::has_single_bit(*bits))
        reader.report(field, "bsl must be 64, 128, 256, 512 or 1024, not {}", *bits);
    else
        return static_cast<Bsl>(*bits);
    return std::nullopt;
}

} // namespace

void read_sub_domains(const Reader& reader, const Field& field, Domain& domain) {
    if (!field)
        return;
    std::vector<SubDomain> sub_domains;
    std::map<SubDomainId, std::uint32_t> seen;
    for (const Field& item : reader.list(field)) {
        const Mapping keys =
            reader.mapping({"a sub-domain", item.node}, {"id", "bsl", "encapsulation"});
        const Field id_field = keys.required("id");
        const auto id = reader.integer<SubDomainId>(id_field, 0, UINT8_MAX);
        SubDomain sub_domain;
        sub_domain.bsl = read_bsl(reader, keys.optional("bsl")).value_or(sub_domain.bsl);
        std::ignore = reader.one_of(keys.optional("encapsulation"), {"bierv6"});
        if (!id)
            continue;
        sub_domain.id = *id;
        if (const auto line = line_of_earlier(seen, *id, id_field))
            reader.report(id_field, "duplicate sub-domain {}; it is also on line {}", number(*id),
                          *line);
        else
            sub_domains.push_back(sub_domain);
    }
    if (field.node->kind != Node::Kind::scalar && field.node->children.empty())
        reader.report(field, "sub-domains is empty; leave the key out to get sub-domain 0");
    if (!sub_domains.empty())
        domain.sub_domains = std::move(sub_domains);
}

} // namespace bier::config

#include <algorithm>
#include <tuple>

#include "config/sections.hpp"

namespace bier::config {
namespace {

void read_encapsulation(const Reader& reader, const Mapping& keys, SubDomain& sub_domain) {
    std::vector<std::string_view> names;
    std::ranges::transform(encapsulations, std::back_inserter(names), &EncapsulationTraits::name);
    if (const auto name = reader.one_of(keys.optional("encapsulation"), names))
        sub_domain.encapsulation =
            static_cast<bier_encapsulation>(std::ranges::find(names, *name) - names.begin());

    const Field field = keys.optional("scope");
    const auto scope = reader.integer<std::uint8_t>(field, 1, 14);
    if (scope && !traits_of(sub_domain.encapsulation).uses_group)
        reader.report(field, "scope is only for the encapsulation bierv6-multicast");
    else if (scope && (BIER_GROUP_SCOPES >> *scope & 1) == 0)
        reader.report(field, "scope must be 1 to 5, or 14");
    sub_domain.scope = scope.value_or(sub_domain.scope);
}

} // namespace

std::vector<Field> read_sub_domains(const Reader& reader, const Field& field, Domain& domain) {
    std::vector<SubDomain> sub_domains;
    std::vector<Field> id_sources;
    std::map<std::pair<SubDomainId, Bsl>, std::uint32_t> seen;
    for (const Field& item : reader.list(field)) {
        const Mapping keys = reader.mapping(
            {"a sub-domain", item.node}, {"id", "bsl", "encapsulation", "scope", "ibu", "bift-id"});
        const Field id_field = keys.required("id");
        const auto id = reader.integer<SubDomainId>(id_field, 0, UINT8_MAX);
        const auto first = std::ranges::find(sub_domains, id, &SubDomain::id);
        const SubDomain* earlier = first != sub_domains.end() ? &*first : nullptr;
        SubDomain sub_domain;
        if (earlier)
            std::tie(sub_domain.encapsulation, sub_domain.scope) =
                std::tie(earlier->encapsulation, earlier->scope);
        sub_domain.bsl = read_bsl(reader, keys.optional("bsl")).value_or(sub_domain.bsl);
        read_encapsulation(reader, keys, sub_domain);
        const auto ids = read_bift_ids(reader, keys);
        if (!id)
            continue;
        sub_domain.id = *id;
        if (ids)
            sub_domain.bift_ids = ids->first;
        if (const auto line = line_of_earlier(seen, {*id, sub_domain.bsl}, id_field)) {
            reader.report(id_field, "duplicate sub-domain {} with bsl {}; it is also on line {}",
                          number(*id), number(sub_domain.bsl), *line);
            continue;
        }
        if (earlier && (earlier->encapsulation != sub_domain.encapsulation ||
                        earlier->scope != sub_domain.scope))
            reader.report(id_field,
                          "sub-domain {} has another encapsulation or scope at its first bsl",
                          number(*id));
        sub_domains.push_back(sub_domain);
        id_sources.push_back(ids ? ids->second : id_field);
    }
    if (field && field.node->kind != Node::Kind::scalar && field.node->children.empty())
        reader.report(field, "sub-domains is empty; leave the key out to get sub-domain 0");
    if (sub_domains.empty())
        return {field};
    domain.sub_domains = std::move(sub_domains);
    return id_sources;
}

} // namespace bier::config

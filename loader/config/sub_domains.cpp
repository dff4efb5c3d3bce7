#include <algorithm>
#include <tuple>

#include "config/sections.hpp"

namespace bier::config {
namespace {

using encapsulations::Encapsulation;

// Each name once. The routers' addresses decide among those that share one.
std::vector<const Encapsulation*> by_name() {
    std::vector<const Encapsulation*> list;
    for (const Encapsulation& one : encapsulations::all())
        if (list.empty() || list.back()->name != one.name)
            list.push_back(&one);
    return list;
}

std::optional<std::uint32_t> read_parameter(const Reader& reader, const Field& field,
                                            const encapsulations::Key& key) {
    if (key.choices.empty())
        return reader.integer<std::uint32_t>(field, key.least, key.most);
    const auto name = reader.one_of(field, key.choices);
    if (!name)
        return std::nullopt;
    return static_cast<std::uint32_t>(std::ranges::find(key.choices, *name) - key.choices.begin());
}

void read_encapsulation(const Reader& reader, const Mapping& keys, SubDomain& sub_domain) {
    std::vector<std::string_view> names;
    std::ranges::transform(by_name(), std::back_inserter(names), &Encapsulation::name);
    if (const auto name = reader.one_of(keys.optional("encapsulation"), names))
        sub_domain.encapsulation =
            std::ranges::find(encapsulations::all(), *name, &Encapsulation::name)->id;

    for (const Encapsulation* owner : by_name())
        for (const encapsulations::Key& key : owner->keys) {
            const Field field = keys.optional(key.name);
            const auto value = read_parameter(reader, field, key);
            if (value && owner->id != sub_domain.encapsulation)
                reader.report(field, "{} is only for the encapsulation {}", key.name, owner->name);
            else if (value && key.check != nullptr && !key.check(*value).empty())
                reader.report(field, "{} {}", key.name, key.check(*value));
            if (value)
                sub_domain.parameters[key.name] = *value;
            else if (owner->id == sub_domain.encapsulation)
                sub_domain.parameters.try_emplace(key.name, key.by_default);
        }
}

std::string_view name_of_parameter(const SubDomain& sub_domain) {
    return sub_domain.parameters.empty() ? "scope" : sub_domain.parameters.begin()->first;
}

} // namespace

std::vector<Field> read_sub_domains(const Reader& reader, const Field& field, Domain& domain) {
    std::vector<SubDomain> sub_domains;
    std::vector<Field> id_sources;
    std::map<std::pair<SubDomainId, Bsl>, std::uint32_t> seen;
    std::vector<std::string_view> names{"id", "bsl", "encapsulation", "ibu", "bift-id"};
    for (const Encapsulation* one : by_name())
        for (const encapsulations::Key& key : one->keys)
            names.insert(names.end() - 2, key.name);
    for (const Field& item : reader.list(field)) {
        const Mapping keys = reader.mapping({"a sub-domain", item.node}, names);
        const Field id_field = keys.required("id");
        const auto id = reader.integer<SubDomainId>(id_field, 0, UINT8_MAX);
        const auto first = std::ranges::find(sub_domains, id, &SubDomain::id);
        const SubDomain* earlier = first != sub_domains.end() ? &*first : nullptr;
        SubDomain sub_domain;
        if (earlier)
            std::tie(sub_domain.encapsulation, sub_domain.parameters) =
                std::tie(earlier->encapsulation, earlier->parameters);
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
                        earlier->parameters != sub_domain.parameters))
            reader.report(id_field,
                          "sub-domain {} has another encapsulation or {} at its first bsl",
                          number(*id), name_of_parameter(sub_domain));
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

#include <algorithm>
#include <map>

#include "base/text.hpp"
#include "config/sections.hpp"

namespace bier::config {
namespace {

std::optional<FlowKey> read_key(const Reader& reader, const Mapping& keys) {
    const Field group_field = keys.required("group");
    const Field source_field = keys.optional("source");
    const auto group = reader.address(group_field);
    const auto source = reader.address(source_field);
    if (group && !group->is_multicast())
        reader.report(group_field, "group {} is not a multicast address", group->text());
    else if (group && !group->is_routable())
        reader.report(group_field, "group {} is link-local, and no router forwards it",
                      group->text());
    if (source && (source->is_multicast() || !source->is_routable()))
        reader.report(source_field, "source {} is not a routable unicast address", source->text());
    else if (source && group && source->is_ipv4() != group->is_ipv4())
        reader.report(source_field, "source {} and group {} are of different IP versions",
                      source->text(), group->text());
    if (!group || (source_field && !source))
        return std::nullopt;
    return FlowKey{*group, source};
}

std::vector<RouterIndex> read_receivers(const Reader& reader, const Field& field,
                                        const RouterNames& names) {
    std::vector<RouterIndex> receivers;
    for (const Field& item : reader.list(field))
        if (const auto router = names.find_edge(reader, item))
            receivers.push_back(*router);
    std::ranges::sort(receivers);
    receivers.erase(std::ranges::unique(receivers).begin(), receivers.end());
    return receivers;
}

SubDomainId read_sub_domain(const Reader& reader, const Field& field, const Domain& domain) {
    const auto id = reader.integer<SubDomainId>(field, 0, UINT8_MAX);
    if (id &&
        std::ranges::find(domain.sub_domains, *id, &SubDomain::id) == domain.sub_domains.end())
        reader.report(field, "unknown sub-domain {}", number(*id));
    return id.value_or(domain.sub_domains.front().id);
}

} // namespace

void read_flows(const Reader& reader, const Field& field, const RouterNames& names,
                Domain& domain) {
    std::map<std::pair<RouterIndex, FlowKey>, std::uint32_t> seen;
    for (const Field& item : reader.list(field)) {
        const Mapping keys =
            reader.mapping({"a flow", item.node}, {"group", "source", "from", "to", "sub-domain"});
        const auto key = read_key(reader, keys);
        const auto from = names.find_edge(reader, keys.required("from"));
        auto to = read_receivers(reader, keys.required("to"), names);
        const SubDomainId sub_domain = read_sub_domain(reader, keys.optional("sub-domain"), domain);
        if (!key || !from)
            continue;
        if (const auto line = line_of_earlier(seen, {*from, *key}, item))
            reader.report(item, "duplicate flow {} from {}; it is also on line {}", key->text(),
                          quote(domain.router(*from).name), *line);
        domain.flows.push_back({*key, *from, std::move(to), sub_domain});
    }
}

} // namespace bier::config

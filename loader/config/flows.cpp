#include <algorithm>
#include <set>
#include <utility>

#include "base/text.hpp"
#include "config/limits.hpp"
#include "config/sections.hpp"

namespace bier::config {
namespace {

std::optional<Prefix> read_groups(const Reader& reader, const Field& field,
                                  const Settings& settings) {
    if (field && field.node->text.find('/') != std::string_view::npos) {
        const auto prefix = read_group_prefix(reader, field);
        if (prefix && without({*prefix}, settings.local_groups).empty())
            reader.report(field, "group {} is among the local-groups, which no router forwards",
                          prefix->text());
        return prefix;
    }
    const auto group = reader.address(field);
    if (!group)
        return std::nullopt;
    if (!group->is_multicast())
        reader.report(field, "group {} is not a multicast address", group->text());
    else if (!group->is_routable())
        reader.report(field, "group {} is link-local, and no router forwards it", group->text());
    else if (contains(settings.local_groups, *group))
        reader.report(field, "group {} is among the local-groups, which no router forwards",
                      group->text());
    return Prefix{*group};
}

std::optional<FlowKey> read_key(const Reader& reader, const Mapping& keys,
                                const Settings& settings) {
    const Field source_field = keys.optional("source");
    const auto group = read_groups(reader, keys.required("group"), settings);
    const auto source = reader.address(source_field);
    if (source && (source->is_multicast() || !source->is_routable()))
        reader.report(source_field, "source {} is not a routable unicast address", source->text());
    else if (source && group && source->is_ipv4() != group->address.is_ipv4())
        reader.report(source_field, "source {} and group {} are of different IP versions",
                      source->text(), FlowKey{"", group->address, {}, group->length}.group_text());
    if (!group || (source_field && !source))
        return std::nullopt;
    return FlowKey{"", group->address, source, group->length};
}

// A flow at one ingress, for the checks that span flows. Sorting these once takes half the time
// that looking each up would.
struct Placed {
    const Service* service = nullptr;
    Prefix group;
    Address source;
    RouterIndex from{};
    std::uint32_t index = 0; // in Domain::flows
    const Node* item = nullptr;
    bool is_protected = false;

    auto operator<=>(const Placed&) const = default;
};

void check_group(const Reader& reader, std::span<const Placed> flows, const Domain& domain) {
    const Placed& first = *std::ranges::min_element(flows, {}, &Placed::index);
    const Placed* original = nullptr;
    for (const Placed& flow : flows) {
        const Field item{"flows", flow.item};
        if (flow.is_protected != first.is_protected)
            reader.report(item, "all flows of group {} must have esp-spi, or none; see line {}",
                          flow.group.address.text(), first.item->position.line);
        if (original == nullptr || original->source != flow.source || original->from != flow.from)
            original = &flow;
        else
            reader.report(item, "duplicate flow {} from {}; it is also on line {}",
                          domain.flows[flow.index].key.text(), quote(domain.router(flow.from).name),
                          original->item->position.line);
    }
}

// An egress knows the groups under ESP one by one, and refuses them in the clear.
void check_prefixes(const Reader& reader, const std::vector<Placed>& flows) {
    std::vector<Placed> under_esp;
    std::ranges::copy_if(flows, std::back_inserter(under_esp), &Placed::is_protected);
    std::set<const Node*> prefixes;
    for (const Placed& flow : flows) {
        if (flow.group.length == Prefix{}.length || !prefixes.insert(flow.item).second)
            continue;
        const Field item{"flows", flow.item};
        if (prefixes.size() > max_prefix_flows)
            return reader.report(item, "more than the limit of {} flows have a prefix of groups",
                                 max_prefix_flows);
        const auto inside = std::ranges::lower_bound(
            under_esp, std::pair(flow.service, flow.group.address), {},
            [](const Placed& one) { return std::pair(one.service, one.group.address); });
        if (flow.is_protected)
            reader.report(item, "a flow with esp-spi needs one group, not a prefix");
        else if (inside != under_esp.end() && inside->service == flow.service &&
                 flow.group.contains(inside->group.address))
            reader.report(item, "{} covers group {}, which is under ESP on line {}",
                          flow.group.text(), inside->group.address.text(),
                          inside->item->position.line);
    }
}

void check_groups(const Reader& reader, std::vector<Placed> flows, const Domain& domain) {
    std::ranges::sort(flows);
    check_prefixes(reader, flows);
    for (auto first = flows.begin(), end = first; first != flows.end(); first = end) {
        end = std::find_if(first, flows.end(), [&](const Placed& flow) {
            return flow.service != first->service || flow.group != first->group;
        });
        check_group(reader, {first, end}, domain);
    }
}

// A flow as the file has it, which stands for one at each ingress.
struct Listed {
    Flow flow;
    std::vector<RouterIndex> ingresses;
    const Service* service = nullptr;
    const Node* item = nullptr;
    bool is_protected = false;
};

class FlowReader {
public:
    FlowReader(const Reader& reader, const RouterNames& names, const Domain& domain)
        : reader_(reader), names_(names), domain_(domain) {}

    // Without ingresses, if it is of no use.
    Listed read(const Field& item) {
        const Mapping keys =
            reader_.mapping({"a flow", item.node}, {"group", "source", "from", "to", "to-bfr-ids",
                                                    "sub-domain", "service", "esp-spi"});
        Flow flow;
        const auto key = read_key(reader_, keys, domain_.settings);
        const Service* service = read_service(keys.optional("service"));
        flow.key = key.value_or(FlowKey{});
        flow.key.service = service != nullptr ? service->name : "";
        flow.sub_domain = read_sub_domain(keys, item, service);
        std::vector<RouterIndex> ingresses = read_ingresses(keys.required("from"), flow);
        const Field ranges = keys.optional("to-bfr-ids");
        const Field to = ranges ? keys.optional("to") : keys.required("to");
        const bool is_for_all = to && to.node->kind == Node::Kind::scalar && to.node->text == "all";
        const std::vector<Field> names = reader_.list(is_for_all ? Field{} : to);
        flow.to.reserve(names.size());
        for (const Field& name : names)
            if (const auto router = read_edge(name, flow))
                flow.to.push_back(*router);
        std::ranges::sort(flow.to);
        flow.to.erase(std::ranges::unique(flow.to).begin(), flow.to.end());
        flow.to_bfr_ids = read_static_receivers(ranges, flow.sub_domain);
        if (is_for_all)
            std::ranges::copy(all_bfers(flow), std::back_inserter(flow.to_bfr_ids));
        if (!key || ingresses.empty())
            return {};

        const Field spi = keys.optional("esp-spi");
        read_protection(spi, flow);
        if (flow.spi && ingresses.size() > 1)
            reader_.report(item,
                           "each ingress needs an esp-spi of its own, and so a flow of its own");
        return {std::move(flow), std::move(ingresses), service, item.node, spi.node != nullptr};
    }

private:
    [[nodiscard]] const Service* read_service(const Field& field) const {
        const Service* service = find_service(reader_, field, domain_);
        if (service != nullptr && service->is_ethernet)
            reader_.report(field, "service {} floods by itself, and takes no flows",
                           quote(service->name));
        return service;
    }

    [[nodiscard]] SubDomainId read_sub_domain(const Mapping& keys, const Field& item,
                                              const Service* service) const {
        const SubDomainId usual =
            service != nullptr ? service->sub_domain : domain_.sub_domains.front().id;
        const SubDomainId id =
            read_sub_domain_id(reader_, keys.optional("sub-domain"), domain_).value_or(usual);
        const bool has_sources =
            encapsulations::of(domain_.find_sub_domain(id)->encapsulation).keeps_source;
        if (!has_sources && domain_.owner_of(id) != service)
            reader_.report(
                item,
                "sub-domain {} has no outer source to tell services apart, and is not this flow's",
                number(id));
        else if (id != usual && service != nullptr && domain_.owner_of(usual) == service)
            reader_.report(item, "service {} has sub-domain {} to itself, and uses no other",
                           quote(service->name), number(usual));
        return id;
    }

    [[nodiscard]] std::optional<RouterIndex> read_edge(const Field& name, const Flow& flow) const {
        const auto index = names_.find(reader_, name);
        if (!index)
            return std::nullopt;
        names_.require_bfr_id(reader_, name, *index, flow.sub_domain);
        if (!flow.key.service.empty() &&
            !domain_.router(*index).services.contains(flow.key.service))
            reader_.report(name, "router {} is not in service {}", quote(name.node->text),
                           quote(flow.key.service));
        return index;
    }

    // A multihomed site may send over any of its links.
    [[nodiscard]] std::vector<RouterIndex> read_ingresses(const Field& field,
                                                          const Flow& flow) const {
        const bool is_list = field && field.node->kind == Node::Kind::list;
        if (is_list && field.node->children.empty())
            reader_.report(field, "from is empty");
        std::vector<RouterIndex> ingresses;
        for (const Field& name : is_list ? reader_.list(field) : std::vector{field})
            if (const auto router = read_edge(name, flow))
                ingresses.push_back(*router);
        return ingresses;
    }

    std::vector<BfrIdRange> read_static_receivers(const Field& field, SubDomainId sub_domain) {
        std::vector<BfrIdRange> ranges = read_bfr_ids(reader_, field);
        if (ranges.empty() || domain_.learns_routers(sub_domain))
            return ranges;
        const auto [entry, is_new] = static_ids_.try_emplace(sub_domain);
        std::vector<BfrId>& known = entry->second;
        if (is_new) {
            for (const Router& router : domain_.routers)
                std::ranges::copy(ids_in(router.in(sub_domain).static_bfr_ids),
                                  std::back_inserter(known));
            std::ranges::sort(known);
        }
        for (const auto& [first, last] : ranges)
            if (std::cmp_less(std::ranges::upper_bound(known, last) -
                                  std::ranges::lower_bound(known, first),
                              number(last) - number(first) + 1))
                reader_.report(field,
                               "BFR-ids {} to {} are not all among the routers' static-bfr-ids",
                               number(first), number(last));
        return ranges;
    }

    // As ranges, so that many flows to many routers stay small.
    const std::vector<BfrIdRange>& all_bfers(const Flow& flow) {
        const std::string& service = flow.key.service;
        const auto [entry, is_new] = all_bfers_.try_emplace({service, flow.sub_domain});
        std::vector<BfrIdRange>& ranges = entry->second;
        if (!is_new)
            return ranges;
        std::vector<BfrIdRange> known;
        if (service.empty() && domain_.learns_routers(flow.sub_domain))
            known.push_back({BfrId{1}, BfrId{UINT16_MAX}});
        for (const Router& router : domain_.routers) {
            const Identity& identity = router.in(flow.sub_domain);
            if (identity.bfr_id && (service.empty() || router.services.contains(service)))
                known.push_back({*identity.bfr_id, *identity.bfr_id});
            if (service.empty())
                std::ranges::copy(identity.static_bfr_ids, std::back_inserter(known));
        }
        for (const BfrId id : ids_in(known))
            if (!ranges.empty() && number(ranges.back().last) + 1 == number(id))
                ranges.back().last = id;
            else
                ranges.push_back({id, id});
        return ranges;
    }

    void read_protection(const Field& field, Flow& flow) {
        flow.spi = reader_.integer<Spi>(field, 256, UINT32_MAX); // the lower ones are reserved
        if (flow.spi && !encapsulations::of(domain_.find_sub_domain(flow.sub_domain)->encapsulation)
                             .keeps_source)
            reader_.report(
                field,
                "ESP needs an encapsulation with an IPv6 header from end to end, such as bierv6");
        // An egress finds the state by the SPI alone.
        if (const auto line = flow.spi ? line_of_earlier(spis_, *flow.spi, field) : std::nullopt)
            reader_.report(field, "duplicate esp-spi {}; it is also on line {}", field.node->text,
                           *line);
    }

    const Reader& reader_;
    const RouterNames& names_;
    const Domain& domain_;
    std::map<Spi, std::uint32_t> spis_;
    std::map<std::pair<std::string, SubDomainId>, std::vector<BfrIdRange>> all_bfers_;
    std::map<SubDomainId, std::vector<BfrId>> static_ids_;
};

} // namespace

void read_flows(const Reader& reader, const Field& field, const RouterNames& names,
                Domain& domain) {
    const std::vector<Field> items = reader.list(field);
    FlowReader flows(reader, names, domain);
    std::vector<Listed> listed;
    listed.reserve(items.size());
    std::size_t count = 0;
    std::size_t receivers = 0;
    for (const Field& item : items) {
        const Listed& one = listed.emplace_back(flows.read(item));
        count += one.ingresses.size();
        receivers += one.ingresses.size() * (one.flow.to.size() + one.flow.to_bfr_ids.size());
        if (receivers > max_receivers)
            return reader.report(item,
                                 "counted for each ingress, the flows have more than the limit of "
                                 "{} receivers",
                                 max_receivers);
    }

    std::vector<Placed> placed;
    placed.reserve(count);
    domain.flows.reserve(count);
    for (Listed& one : listed) {
        if (one.ingresses.empty())
            continue;
        const std::size_t first = domain.flows.size();
        domain.flows.insert(domain.flows.end(), one.ingresses.size() - 1, one.flow);
        domain.flows.push_back(std::move(one.flow));
        for (std::size_t i = first; i < domain.flows.size(); i++) {
            Flow& flow = domain.flows[i];
            flow.from = one.ingresses[i - first];
            placed.push_back({one.service,
                              {flow.key.group, flow.key.length},
                              flow.key.source.value_or(Address{}),
                              flow.from,
                              static_cast<std::uint32_t>(i),
                              one.item,
                              one.is_protected});
        }
    }
    check_groups(reader, std::move(placed), domain);
}

} // namespace bier::config

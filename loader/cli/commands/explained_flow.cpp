#include "cli/commands/explained_flow.hpp"

#include "base/error.hpp"
#include "base/spelling.hpp"
#include "kernel/group_table.hpp"
#include "router/state.hpp"
#include "routing/tables/tree.hpp"

namespace bier::cli {
namespace {

Flow flow_without_receivers(const Domain& domain, RouterIndex ingress, const FlowKey& packet) {
    const Service* service = domain.find_service(packet.service);
    if (service == nullptr && !packet.service.empty())
        fail("the domain has no service named {}{}", quote(packet.service),
             did_you_mean(packet.service, domain.services, &Service::name));
    if (!packet.group.is_multicast() || !packet.group.is_routable())
        fail("--group must be a multicast group that is not link-local");
    const Router& router = domain.router(ingress);
    if (service != nullptr && !router.services.contains(service->name))
        fail("router {} is not in service {}", quote(router.name), quote(service->name));
    const SubDomainId id = service != nullptr ? service->sub_domain : domain.sub_domains.front().id;
    if (!router.in(id).bfr_id)
        fail("router {} needs a bfr-id to send a flow", quote(router.name));
    return {packet, ingress, {}, {}, id, {}};
}

// Every router hears all joins, so any one of the domain can tell. Without a source, all count.
std::vector<BfrId> read_joiners(const Domain& domain, const Flow& flow, const FlowKey& packet) {
    const router::State state = router::read_state();
    const routing::PlanOutline& outline = state.manifest.outline;
    net::Netlink netlink;
    const auto table = kernel::GroupTable::of(router::open_router(netlink));
    const auto self = std::ranges::find(domain.routers, outline.node, &Router::name);
    if (!table || self == domain.routers.end() || self->bfr_prefix != outline.bfr_prefix)
        fail("the running router follows another file");
    const Bsl bsl = domain.find_sub_domain(flow.sub_domain)->bsl;
    const routing::OutgoingLists lists =
        table->read()[routing::groups_id(packet.service, flow.sub_domain, bsl)][packet.group];
    const Address wanted =
        packet.source && lists.contains(*packet.source) ? *packet.source : Address{};
    std::vector<BfrId> ids;
    for (const auto& [source, outgoing] : lists) {
        if (packet.source && source != wanted)
            continue;
        std::ranges::copy(outgoing.routers, std::back_inserter(ids));
        if (const auto own = self->in(flow.sub_domain).bfr_id; own && !outgoing.ports.empty())
            ids.push_back(*own);
    }
    return ids;
}

void add_receivers(Flow& flow, const std::vector<BfrId>& ids) {
    for (const BfrId id : ids)
        flow.to_bfr_ids.push_back({id, id});
}

void add_joiners(const Domain& domain, const FlowKey& packet, bool is_in_file, Flow& flow) {
    try {
        add_receivers(flow, read_joiners(domain, flow, packet));
        if (routing::ingress_of(domain, flow).to.empty())
            print_warnings({"no other router has joined this group; --to names receivers"});
    } catch (const Error& error) {
        print_warnings(
            {fmt::format("the joins are not known ({}), so this is the tree to {}; "
                         "--to names other receivers",
                         error.what(), is_in_file ? "the file's receivers" : "every router")});
        for (std::uint32_t i = 0; !is_in_file && i < domain.routers.size(); i++)
            if (packet.service.empty() || domain.routers[i].services.contains(packet.service))
                flow.to.push_back(RouterIndex{i});
    }
}

} // namespace

Flow flow_to_explain(const Domain& domain, RouterIndex ingress, const FlowKey& packet,
                     const Options& options) {
    const std::optional<Flow> listed = routing::find_flow(domain, ingress, packet);
    if (!listed && !domain.auto_membership && options.targets.empty())
        fail("no flow for {} enters at router {}; add one to flows, or name receivers with --to",
             packet.text(), quote(domain.router(ingress).name));
    Flow flow = listed ? *listed : flow_without_receivers(domain, ingress, packet);
    if (!options.targets.empty()) {
        flow.to.clear();
        flow.to_bfr_ids.clear();
        add_receivers(flow, bfr_ids_of(options.targets, routing::make_plan(domain, ingress),
                                       flow.sub_domain));
    } else if (domain.auto_membership && !flow.key.is_flood() && !flow.spi) {
        enter_netns_of(options);
        add_joiners(domain, packet, listed.has_value(), flow);
    }
    return flow;
}

} // namespace bier::cli

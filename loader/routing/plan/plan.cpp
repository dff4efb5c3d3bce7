#include "routing/plan/plan.hpp"

#include <algorithm>

#include "bier/hash.h"
#include "bier/lan.h"
#include "routing/plan/bifts.hpp"
#include "routing/plan/flow_load.hpp"

namespace bier::routing {
namespace {

// The BFR-prefixes from which a router sends copies or probes, but for those that are its sources
// anyway.
std::set<Address> hop_sources_of(const Domain& domain, const Router& router) {
    std::set<Address> addresses;
    for (const SubDomain& sub_domain : domain.sub_domains)
        if (encapsulations::of(sub_domain.encapsulation).has_labels)
            addresses.insert(router.in(sub_domain.id).bfr_prefix);
    addresses.erase(router.source);
    for (const auto& [name, attachment] : router.services)
        addresses.erase(attachment.source);
    return addresses;
}

void plan_services(const Domain& domain, RouterIndex node, Plan& plan) {
    const Router& self = domain.router(node);
    plan.domain_has_services = !domain.services.empty();
    plan.services.push_back({"", false, self.source, self.access});
    for (const auto& [name, attachment] : self.services) {
        const Service& service = *domain.find_service(name);
        plan.services.push_back({name, service.is_ethernet, attachment.source, attachment.access});
        if (service.is_ethernet)
            plan.flows.push_back(ingress_of(domain, flood_of(domain, service, node)));
    }
    for (const Router& router : domain.routers) {
        plan.domain_has_lans =
            plan.domain_has_lans || !router.access.empty() || !router.static_bfr_ids.empty();
        plan.sources.emplace_back(router.source, "");
        for (const auto& [name, attachment] : router.services)
            if (attachment.source != router.source)
                plan.sources.emplace_back(attachment.source, name);
        for (const Address& address : hop_sources_of(domain, router))
            plan.sources.emplace_back(address, "");
    }
}

void plan_flows(const Domain& domain, RouterIndex node, Plan& plan) {
    plan.flows.reserve(plan.flows.size() + static_cast<std::size_t>(std::ranges::count(
                                               domain.flows, node, &Flow::from)));
    for (const Flow& flow : domain.flows) {
        if (flow.from == node)
            plan.flows.push_back(ingress_of(domain, flow));
        if (flow.spi && is_receiver(domain, flow, node))
            plan.protected_groups.push_back({flow.key.service, flow.key.group});
    }
    // Where the IGP tells the routers, a flow may name any BFR-id, whether one has it now or not.
    for (IngressFlow& flow : plan.flows) {
        if (!domain.learns_routers(flow.sub_domain))
            continue;
        const LocalSubDomain& local = plan.sub_domains.at(flow.sub_domain);
        std::erase_if(flow.to,
                      [&](BfrId id) { return id == local.bfr_id || !local.bfers.contains(id); });
    }
    std::ranges::sort(plan.flows, {}, &IngressFlow::key);
}

Overlay plan_overlay(const Domain& domain, RouterIndex node, const Service& service,
                     const Plan& plan) {
    Overlay overlay{service.name,
                    service.sub_domain,
                    ingress_of(domain, flood_of(domain, service, node)).to,
                    {}};
    const LocalSubDomain& local = plan.sub_domains.at(service.sub_domain);
    for (const auto& [id, name] : local.bfers)
        if (service.name.empty() && !name.empty() && id != local.bfr_id)
            overlay.routers.push_back(id);
    for (const Flow& flow : domain.flows) {
        if (flow.key.service != service.name || !is_receiver(domain, flow, node))
            continue;
        if (flow.key.is_prefix())
            overlay.pinned_prefixes.push_back({flow.key.group, flow.key.length});
        else
            overlay.pinned.push_back(flow.key);
    }
    overlay.pinned_prefixes = without(overlay.pinned_prefixes, {});
    std::ranges::sort(overlay.pinned);
    overlay.is_mesh = !domain.links;
    return overlay;
}

void plan_overlays(const Domain& domain, RouterIndex node, Plan& plan) {
    const Service global{"", false, domain.sub_domains.front().id};
    for (const LocalService& local : plan.services) {
        const Service& service = local.name.empty() ? global : *domain.find_service(local.name);
        const bool has_ports = !local.access.empty() || (local.name.empty() && plan.host_interface);
        const Service* owner = domain.owner_of(service.sub_domain);
        if (has_ports && !service.is_ethernet && (owner == nullptr || owner == &service))
            plan.overlays.push_back(plan_overlay(domain, node, service, plan));
    }
}

LanSearch plan_lan_search(const Domain& domain, RouterIndex node, const Service& service,
                          const LocalService& local) {
    const Router& self = domain.router(node);
    LanSearch search{service.name, service.sub_domain, {}, {}, {}};
    for (const std::string& port : local.access)
        if (!self.segments.contains(port) && !self.single_homed.contains(port))
            search.ports.push_back(port);
    for (const Router& router : domain.routers) {
        const auto id = router.in(service.sub_domain).bfr_id;
        if (&router == &self || !id || router.dialect != BIER_DIALECT_RFC ||
            (!service.name.empty() && !router.services.contains(service.name)))
            continue;
        search.routers.push_back(*id);
        if (!service.name.empty() || !router.access.empty() || !router.host_interface)
            search.with_lans.push_back(*id);
    }
    std::ranges::sort(search.routers);
    std::ranges::sort(search.with_lans);
    return search;
}

void plan_lans(const Domain& domain, RouterIndex node, Plan& plan) {
    const Service global{"", false, domain.sub_domains.front().id};
    for (const LocalService& local : plan.services) {
        const Service& service = local.name.empty() ? global : *domain.find_service(local.name);
        const Service* owner = domain.owner_of(service.sub_domain);
        if (local.access.empty() || service.is_ethernet ||
            (owner != nullptr && owner != &service) ||
            !domain.router(node).in(service.sub_domain).bfr_id)
            continue;
        LanSearch search = plan_lan_search(domain, node, service, local);
        if (search.ports.size() > (search.routers.empty() ? 1U : 0U))
            plan.lans.push_back(std::move(search));
    }
}

PimPlan plan_pim(const Domain& domain, const Router& self) {
    PimPlan pim{domain.pim, self.pim, {}, self.all_addresses(), {}};
    for (const Router& router : domain.routers) {
        const auto id = router.in(domain.sub_domains.front().id).bfr_id;
        if (&router == &self || !id)
            continue;
        if (!router.pim_sources.empty())
            pim.peers.push_back({*id, router.all_addresses(), router.pim_sources});
        if (router.dialect != BIER_DIALECT_RFC)
            pim.strangers.push_back(*id);
    }
    std::ranges::sort(pim.strangers);
    return pim;
}

} // namespace

std::uint16_t LanSearch::hash() const {
    std::uint64_t value = 1;
    for (const char octet : service)
        value = bier_mix(value + static_cast<std::uint8_t>(octet));
    return static_cast<std::uint16_t>(1 + (value % (BIER_MAC_OF_HOST - 1)));
}

Prefixes PlanOutline::boundary_of(const std::string& port) const {
    Prefixes groups = settings.local_groups;
    if (const auto own = group_boundaries.find(port); own != group_boundaries.end())
        std::ranges::copy(own->second, std::back_inserter(groups));
    return groups;
}

std::string PlanOutline::bfr_prefix_name() const {
    const bool has_labels = std::ranges::any_of(sub_domains, [](const auto& one) {
        return encapsulations::of(one.second.encapsulation).has_labels;
    });
    return has_labels ? "BFR-prefix" : "End.BIER";
}

std::vector<Address> PlanOutline::bfr_prefixes() const {
    std::vector<Address> addresses;
    for (const auto& [id, local] : sub_domains)
        if (std::ranges::count(addresses, local.bfr_prefix) == 0)
            addresses.push_back(local.bfr_prefix);
    return addresses;
}

Address PlanOutline::source_toward(const Neighbor& neighbor) const {
    const int family = neighbor.bfr_prefix.family();
    if (const Address& source = services.front().source;
        !encapsulations::of(neighbor.encapsulation).has_labels && source.family() == family)
        return source;
    for (const auto& [id, local] : sub_domains)
        if (local.encapsulation == neighbor.encapsulation && local.bfr_prefix.family() == family)
            return local.bfr_prefix;
    return neighbor.bfr_prefix.unspecified();
}

std::optional<std::size_t> PlanOutline::service_index(std::string_view name) const {
    const auto found = std::ranges::lower_bound(services, name, {}, &LocalService::name);
    if (found == services.end() || found->name != name)
        return std::nullopt;
    return static_cast<std::size_t>(found - services.begin());
}

Flow flood_of(const Domain& domain, const Service& service, RouterIndex node) {
    Flow flow{{.service = service.name}, node, {}, {}, service.sub_domain, {}};
    for (std::uint32_t i = 0; i < domain.routers.size(); i++)
        if (domain.routers[i].services.contains(service.name))
            flow.to.push_back(RouterIndex{i});
    return flow;
}

bool is_receiver(const Domain& domain, const Flow& flow, RouterIndex node) {
    const auto own = domain.router(node).in(flow.sub_domain).bfr_id;
    return std::ranges::binary_search(flow.to, node) ||
           std::ranges::any_of(flow.to_bfr_ids, [&](const BfrIdRange& range) {
               return own && range.first <= *own && *own <= range.last;
           });
}

IngressFlow ingress_of(const Domain& domain, const Flow& flow) {
    IngressFlow ingress{flow.key, flow.sub_domain, ids_in(flow.to_bfr_ids), flow.spi};
    ingress.to.reserve(ingress.to.size() + flow.to.size());
    for (const RouterIndex receiver : flow.to)
        if (const auto id = domain.router(receiver).in(flow.sub_domain).bfr_id)
            ingress.to.push_back(*id);
    if (const auto own = domain.router(flow.from).in(flow.sub_domain).bfr_id)
        std::erase(ingress.to, *own);
    std::ranges::sort(ingress.to);
    ingress.to.erase(std::ranges::unique(ingress.to).begin(), ingress.to.end());
    return ingress;
}

Plan make_plan(const Domain& domain, RouterIndex node, const std::set<RouterIndex>& withdrawn,
               const std::set<std::string>& silent) {
    require_room_for_flows(domain, node);
    const Router& self = domain.router(node);
    Plan plan;
    plan.node = self.name;
    plan.bfr_id = self.bfr_id;
    plan.bfr_prefix = self.bfr_prefix;
    plan.settings = domain.settings;
    plan.digest = domain.digest;
    plan.zone = self.zone;
    plan.silent = silent;
    plan.core = self.core;
    plan.cpus = self.cpus;
    plan.domain_has_links = domain.links.has_value();
    plan.host_interface = self.host_interface;
    plan.group_boundaries = self.group_boundaries;
    if (self.host_interface)
        plan.host_groups = without(without(plan.settings.host_groups, link_local_groups()),
                                   plan.boundary_of(*self.host_interface));
    for (const RouterIndex router : withdrawn)
        plan.withdrawn.push_back(domain.router(router).name);
    plan_bifts(domain, node, withdrawn, plan);
    plan.segments = segments_in_file(domain, node);
    plan.igp = domain.igp.protocol;
    plan.learns_routers = domain.learns_any_routers();
    plan.needs_leaf_pair =
        plan.igp == Protocol::isis && !self.leaf.interface && self.igp_interfaces.empty();
    plan_services(domain, node, plan);
    plan_flows(domain, node, plan);
    plan.oam = domain.oam;
    plan.queriers = self.queriers;
    plan.auto_membership = domain.auto_membership;
    if (plan.auto_membership) {
        plan_overlays(domain, node, plan);
        plan.pim = plan_pim(domain, self);
    }
    plan_lans(domain, node, plan);
    for (const auto& [name, source, router, sub_domain, bfr_ids] : domain.outside_sources)
        plan.permits.push_back({name, source, domain.router(router).name, sub_domain, bfr_ids});
    return plan;
}

} // namespace bier::routing

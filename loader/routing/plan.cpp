#include "routing/plan.hpp"

#include <algorithm>

#include "base/bits.hpp"
#include "routing/shortest_paths.hpp"

namespace bier {
namespace {

// The BIRT of RFC 8279 section 6.3. Adds the neighbours that it uses to the plan.
std::vector<BiftEntry> make_birt(const Domain& domain, RouterIndex node, Plan& plan) {
    const FirstHops hops = shortest_paths(domain, node);
    std::bitset<BIER_MAX_NEIGHBORS> used;
    for (std::size_t i = 0; i < domain.routers.size(); i++)
        if (domain.routers[i].bfr_id)
            used |= hops.toward[i];

    std::vector<std::size_t> hop_of_neighbor;
    for (std::size_t hop = 0; hop < hops.adjacent.size(); hop++)
        if (used[hop]) {
            const Router& router = domain.router(hops.adjacent[hop]);
            plan.neighbors.push_back({router.name, router.end_bier});
            hop_of_neighbor.push_back(hop);
        }

    std::vector<BiftEntry> birt;
    for (std::size_t i = 0; i < domain.routers.size(); i++) {
        const Router& router = domain.routers[i];
        if (!router.bfr_id)
            continue;
        plan.bfer_names.emplace(*router.bfr_id, router.name);
        BiftEntry& entry = birt.emplace_back(BiftEntry{*router.bfr_id, {}});
        for (std::size_t neighbor = 0; neighbor < hop_of_neighbor.size(); neighbor++)
            if (hops.toward[i][hop_of_neighbor[neighbor]])
                entry.neighbors.push_back(static_cast<NeighborIndex>(neighbor));
    }
    std::ranges::sort(birt, {}, &BiftEntry::bfr_id);
    return birt;
}

std::vector<Bift> make_bifts(std::vector<SubDomain> sub_domains,
                             const std::vector<BiftEntry>& birt) {
    std::ranges::sort(sub_domains, {}, &SubDomain::id);
    std::vector<Bift> bifts;
    for (const auto& [sub_domain, bsl] : sub_domains)
        for (const BiftEntry& entry : birt) {
            const SetId si = set_of(entry.bfr_id, bsl);
            const BiftId id = bsl_sd_si(bsl, sub_domain, si);
            if (bifts.empty() || bifts.back().id != id)
                bifts.push_back({sub_domain, bsl, si, id, {}});
            bifts.back().entries.push_back(entry);
        }
    return bifts;
}

std::vector<IngressFlow> make_flows(const Domain& domain, RouterIndex node) {
    std::vector<IngressFlow> flows;
    for (const Flow& flow : domain.flows) {
        if (flow.from != node)
            continue;
        IngressFlow& ingress = flows.emplace_back(IngressFlow{flow.key, flow.sub_domain, {}});
        for (const RouterIndex receiver : flow.to)
            if (const auto id = domain.router(receiver).bfr_id; id && receiver != node)
                ingress.to.push_back(*id);
        std::ranges::sort(ingress.to);
    }
    std::ranges::sort(flows, {}, &IngressFlow::key);
    return flows;
}

} // namespace

Plan make_plan(const Domain& domain, RouterIndex node) {
    Plan plan;
    plan.self = domain.router(node);
    plan.header = domain.header;
    plan.bifts = make_bifts(domain.sub_domains, make_birt(domain, node, plan));
    plan.flows = make_flows(domain, node);
    for (const Router& router : domain.routers)
        plan.router_sources.push_back(router.source);
    plan.trusted_sources = domain.trusted_sources;
    return plan;
}

} // namespace bier

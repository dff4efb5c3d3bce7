#include "routing/bifts.hpp"

#include <algorithm>

#include "routing/shortest_paths.hpp"

namespace bier {
namespace {

// A packet to the group reaches every router on the wire. One with more links than core interfaces
// has several of them on one wire, so neither it nor its neighbours can use the group.
std::map<RouterIndex, Addressing> addressing_of_links(const Domain& domain, RouterIndex node) {
    std::map<RouterIndex, Addressing> result;
    if (!domain.links)
        return result;
    std::vector<std::size_t> links_of(domain.routers.size());
    for (const Link& link : *domain.links)
        for (const RouterIndex end : {link.a, link.b})
            links_of[number(end)]++;
    const auto shares_wire = [&](RouterIndex index) {
        const std::size_t ports = domain.router(index).core.size();
        return ports != 0 && ports < links_of[number(index)];
    };
    for (const Link& link : *domain.links)
        if (link.a == node || link.b == node) {
            const bool shared = shares_wire(link.a) || shares_wire(link.b);
            result[link.a == node ? link.b : link.a] =
                link.addressing == Addressing::automatic && shared ? Addressing::unicast
                                                                   : link.addressing;
        }
    return result;
}

class BiftPlanner {
public:
    BiftPlanner(const Domain& domain, RouterIndex node, Plan& plan)
        : domain_(domain), self_(domain.router(node)), plan_(plan),
          hops_(shortest_paths(domain, node)), addressing_(addressing_of_links(domain, node)) {}

    void add(const SubDomain& sub_domain) {
        Membership& membership = plan_.sub_domains[sub_domain.id];
        const Identity& own = self_.in(sub_domain.id);
        membership.bsls.push_back(sub_domain.bsl);
        membership.encapsulation = sub_domain.encapsulation;
        membership.bfr_id = own.bfr_id;
        membership.end_bier = own.end_bier;
        if (const Service* owner = domain_.owner_of(sub_domain.id))
            membership.service = owner->name;

        const BiftIds ids = own.bift_ids_for(sub_domain);
        const std::size_t first = plan_.bifts.size();
        for (BiftEntry& entry : make_birt(sub_domain, membership)) {
            const SetId si = set_of(entry.bfr_id, sub_domain.bsl);
            if (plan_.bifts.size() == first || plan_.bifts.back().si != si)
                plan_.bifts.push_back(
                    {sub_domain.id, sub_domain.bsl, si, ids.of(si).value_or(BiftId{}), {}, {}, {}});
            Bift& bift = plan_.bifts.back();
            if (entry.bfr_id == own.bfr_id)
                bift.own = own.bfr_id;
            for (const NeighborIndex neighbor : entry.neighbors)
                if (const auto id = ids_of_neighbor_.at(neighbor).of(si); id && *id != bift.id)
                    bift.sent_as[neighbor] = *id;
            bift.entries.push_back(std::move(entry));
        }
    }

private:
    NeighborIndex add_neighbor(RouterIndex index, const SubDomain& sub_domain) {
        const Router& router = domain_.router(index);
        Neighbor neighbor{
            router.name, router.in(sub_domain.id).end_bier, sub_domain.encapsulation, {}};
        if (traits_of(sub_domain.encapsulation).uses_group) {
            neighbor.group = bier_group(sub_domain.scope);
            if (domain_.links)
                neighbor.addressing = addressing_.at(index);
            else if (domain_.routers.size() == 2)
                neighbor.addressing = Addressing::automatic;
        }
        const auto [known, is_new] =
            indexes_.try_emplace(neighbor, static_cast<NeighborIndex>(indexes_.size()));
        if (is_new)
            plan_.neighbors.push_back(neighbor);
        ids_of_neighbor_[known->second] = router.in(sub_domain.id).bift_ids_for(sub_domain);
        return known->second;
    }

    // The BIRT of RFC 8279 section 6.3.
    std::vector<BiftEntry> make_birt(const SubDomain& sub_domain, Membership& membership) {
        std::map<BfrId, std::size_t> owners;
        std::bitset<BIER_MAX_NEIGHBORS> used;
        for (std::size_t i = 0; i < domain_.routers.size(); i++) {
            const Identity& identity = domain_.routers[i].in(sub_domain.id);
            const auto note = [&](BfrId id, const std::string& name) {
                owners.emplace(id, i);
                membership.bfers.emplace(id, name);
                used |= hops_.toward[i];
            };
            if (identity.bfr_id)
                note(*identity.bfr_id, domain_.routers[i].name);
            for (const BfrId id : ids_in(identity.static_bfr_ids))
                note(id, "");
        }
        std::map<std::size_t, NeighborIndex> neighbors;
        for (std::size_t hop = 0; hop < hops_.adjacent.size(); hop++)
            if (used[hop])
                neighbors[hop] = add_neighbor(hops_.adjacent[hop], sub_domain);

        std::vector<BiftEntry> birt;
        for (const auto& [id, owner] : owners) {
            BiftEntry& entry = birt.emplace_back(BiftEntry{id, {}});
            for (const auto& [hop, neighbor] : neighbors)
                if (hops_.toward[owner][hop])
                    entry.neighbors.push_back(neighbor);
            std::ranges::sort(entry.neighbors);
        }
        return birt;
    }

    const Domain& domain_;
    const Router& self_;
    Plan& plan_;
    FirstHops hops_;
    std::map<RouterIndex, Addressing> addressing_;
    std::map<Neighbor, NeighborIndex> indexes_;
    std::map<NeighborIndex, BiftIds> ids_of_neighbor_; // in the sub-domain being added
};

} // namespace

void plan_bifts(const Domain& domain, RouterIndex node, Plan& plan) {
    BiftPlanner planner(domain, node, plan);
    for (std::uint32_t id = 0; id <= UINT8_MAX; id++)
        for (const SubDomain& sub_domain : domain.sub_domains)
            if (number(sub_domain.id) == id)
                planner.add(sub_domain);
    std::ranges::sort(plan.bifts, {}, [](const Bift& bift) {
        return std::tuple(bift.sub_domain, bift.bsl, bift.si);
    });
}

} // namespace bier

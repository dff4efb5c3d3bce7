#include "routing/plan/bifts.hpp"

#include <algorithm>

#include "routing/paths/paths.hpp"
#include "routing/plan/relays.hpp"

namespace bier::routing {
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
    BiftPlanner(const Domain& domain, RouterIndex node, const std::set<RouterIndex>& withdrawn,
                Plan& plan)
        : domain_(domain), node_(node), withdrawn_(withdrawn), plan_(plan),
          paths_(domain, 0, node, withdrawn), addressing_(addressing_of_links(domain, node)) {}

    void add(std::size_t index) {
        const SubDomain& sub_domain = domain_.sub_domains[index];
        LocalSubDomain& local = plan_.sub_domains[sub_domain.id];
        const Identity& own = domain_.router(node_).in(sub_domain.id);
        local.bsls.push_back(sub_domain.bsl);
        local.encapsulation = sub_domain.encapsulation;
        local.parameters = sub_domain.parameters;
        local.bfr_id = own.bfr_id;
        local.bfr_prefix = own.bfr_prefix;
        if (const Service* owner = domain_.owner_of(sub_domain.id))
            local.service = owner->name;

        // The sets for which the same routers have no table share their paths.
        const std::vector<std::pair<SetId, RouterIndex>> max_sis = max_sis_in(sub_domain);
        const Owners all = owners_in(sub_domain, local);
        for (auto next = all.begin(); next != all.end();) {
            std::set<RouterIndex> unfit;
            auto last = static_cast<SetId>(UINT8_MAX);
            for (const auto& [max_si, router] : max_sis)
                if (max_si < set_of(next->first, sub_domain.bsl))
                    unfit.insert(router);
                else
                    last = std::min(last, max_si);
            const auto end = std::find_if(next, all.end(), [&](const auto& one) {
                return set_of(one.first, sub_domain.bsl) > last;
            });
            owners_ = {std::exchange(next, end), end};
            // The links of a file are the same in all sub-domains.
            if (domain_.learns_routers(sub_domain.id))
                paths_ = {domain_, index, node_, {}, unfit};
            else if (domain_.learns_any_routers())
                paths_ = {domain_, index, node_, withdrawn_};
            add_sets(sub_domain, own);
        }
    }

private:
    using Owners = std::map<BfrId, RouterIndex>;

    [[nodiscard]] std::vector<std::pair<SetId, RouterIndex>>
    max_sis_in(const SubDomain& sub_domain) const {
        std::vector<std::pair<SetId, RouterIndex>> found;
        for (std::uint32_t i = 0; i < domain_.routers.size(); i++)
            if (const auto max_si =
                    domain_.routers[i].in(sub_domain.id).bift_ids_for(sub_domain).max_si)
                found.emplace_back(*max_si, RouterIndex{i});
        return found;
    }

    Owners owners_in(const SubDomain& sub_domain, LocalSubDomain& local) const {
        Owners owners;
        for (std::uint32_t i = 0; i < domain_.routers.size(); i++) {
            const Identity& identity = domain_.routers[i].in(sub_domain.id);
            const auto note = [&](BfrId id, const std::string& name) {
                owners.emplace(id, RouterIndex{i});
                local.bfers.emplace(id, name);
            };
            if (identity.bfr_id)
                note(*identity.bfr_id, domain_.routers[i].name);
            for (const BfrId id : ids_in(identity.static_bfr_ids))
                note(id, "");
        }
        return owners;
    }

    void add_sets(const SubDomain& sub_domain, const Identity& own) {
        const BiftIds ids = own.bift_ids_for(sub_domain);
        const std::size_t first = plan_.bifts.size();
        for (BiftEntry& entry : make_birt(sub_domain)) {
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
        if (domain_.settings.has_relays)
            for (Bift& bift : std::span(plan_.bifts).subspan(first))
                bift.blocks = relay_blocks(plan_, bift);
        if (domain_.links && domain_.settings.fast_reroute != FastReroute::off)
            for (const Bift& bift : std::span(plan_.bifts).subspan(first))
                add_backups(bift, sub_domain);
        // When a link fails, the route to its far end may move to any of these. That is noticed
        // only as two neighbours with one next hop.
        if (domain_.links && !domain_.learns_routers(sub_domain.id) &&
            !encapsulations::of(sub_domain.encapsulation).crosses_routers)
            for (const RouterIndex router : paths_.adjacent())
                add_neighbor(router, sub_domain);
    }

    NeighborIndex add_neighbor(RouterIndex index, const SubDomain& sub_domain) {
        const Router& router = domain_.router(index);
        Neighbor neighbor{
            router.name, router.in(sub_domain.id).bfr_prefix, sub_domain.encapsulation, {}};
        neighbor.dialect = router.dialect;
        if (domain_.settings.has_relays) {
            neighbor.zone = router.zone;
            // Another maker's router may have tables of its own, which lead back here.
            neighbor.relays = router.relays && router.dialect == BIER_DIALECT_RFC &&
                              router.in(sub_domain.id).static_bfr_ids.empty();
        }
        if (const auto group = encapsulations::of(sub_domain.encapsulation).group) {
            neighbor.group = group(sub_domain.parameters);
            if (const auto link = addressing_.find(index); link != addressing_.end())
                neighbor.addressing = link->second;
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

    [[nodiscard]] bool is_silent(RouterIndex router) const {
        return plan_.silent.contains(domain_.router(router).name);
    }

    // Each step here leads nearer to the owner, as the file's links measure it. So nothing loops,
    // whichever routers each of the others takes for silent.
    RouterIndex way_round(RouterIndex primary, RouterIndex owner, const SubDomain& sub_domain) {
        const bool crosses_routers = encapsulations::of(sub_domain.encapsulation).crosses_routers;
        Alternates& alternates = paths_.alternates_for(owner);
        std::vector<Alternate> found = alternates.find(primary, owner, crosses_routers);
        std::erase_if(
            found, [&](const Alternate& one) { return !one.protects_node || is_silent(one.via); });
        for (const Alternate& one : found)
            if (!one.tunnel_to && alternates.is_downstream(one.via, owner))
                return one.via;
        // With several ports, the route to a router further on may well lead through the silent
        // one, so the backups of fast reroute are the better way.
        if (!crosses_routers || (!found.empty() && plan_.core.size() > 1 &&
                                 domain_.settings.fast_reroute != FastReroute::off))
            return primary;
        for (const RouterIndex next : alternates.path_beyond(primary, owner)) {
            add_neighbor(next, sub_domain); // a silent one is still to be probed
            if (next == owner || !is_silent(next))
                return next;
        }
        return primary;
    }

    // A silent neighbour keeps the bits that have no other way, in case it still forwards.
    std::vector<RouterIndex> next_routers(RouterIndex owner, const SubDomain& sub_domain) {
        std::vector<RouterIndex> routers;
        for (const std::size_t hop : paths_.toward(owner))
            routers.push_back(paths_.adjacent()[hop]);
        if (routers.empty() || !domain_.links)
            return routers;
        const RouterIndex first = routers.front();
        std::erase_if(routers, [&](RouterIndex router) { return is_silent(router); });
        return routers.empty() ? std::vector{way_round(first, owner, sub_domain)} : routers;
    }

    // The BIRT of RFC 8279 section 6.3.
    std::vector<BiftEntry> make_birt(const SubDomain& sub_domain) {
        std::set<std::size_t> used;
        // A withdrawn neighbour stays one, and so keeps its counter.
        for (const auto& [id, owner] : owners_)
            for (const HopSet* hops : {&paths_.toward(owner), &paths_.usually_toward(owner)})
                used.insert(hops->begin(), hops->end());
        std::map<RouterIndex, NeighborIndex> neighbors;
        const auto index_of = [&](RouterIndex router) {
            const auto [known, is_new] = neighbors.try_emplace(router);
            if (is_new)
                known->second = add_neighbor(router, sub_domain);
            return known->second;
        };
        for (const std::size_t hop : used)
            index_of(paths_.adjacent()[hop]);

        std::vector<BiftEntry> birt;
        for (const auto& [id, owner] : owners_) {
            BiftEntry& entry = birt.emplace_back(BiftEntry{id, {}});
            for (const RouterIndex router : next_routers(owner, sub_domain))
                entry.neighbors.push_back(index_of(router));
            std::ranges::sort(entry.neighbors);
        }
        return birt;
    }

    Backup backup_by(const Alternate& alternate, const Bift& bift, const SubDomain& sub_domain) {
        const Router& taker = domain_.router(alternate.tunnel_to.value_or(alternate.via));
        const Identity& identity = taker.in(sub_domain.id);
        Backup backup{add_neighbor(alternate.via, sub_domain),
                      {},
                      identity.bift_ids_for(sub_domain).of(bift.si).value_or(bift.id),
                      alternate.protects_node};
        if (alternate.tunnel_to) {
            const auto [known, is_new] =
                tunnels_.try_emplace({taker.name, identity.bfr_prefix, backup.via},
                                     static_cast<TunnelIndex>(tunnels_.size()));
            if (is_new)
                plan_.tunnels.push_back(known->first);
            backup.tunnel = known->second;
        }
        return backup;
    }

    void add_backups(const Bift& bift, const SubDomain& sub_domain) {
        const bool can_tunnel = encapsulations::of(sub_domain.encapsulation).crosses_routers;
        std::map<std::pair<RouterIndex, std::vector<Alternate>>, std::vector<BfrId>> groups;
        for (const BiftEntry& entry : bift.entries) {
            const RouterIndex owner = owners_.at(entry.bfr_id);
            for (const std::size_t hop : paths_.toward(owner)) {
                const RouterIndex primary = paths_.adjacent()[hop];
                std::vector<Alternate> found =
                    paths_.alternates_for(owner).find(primary, owner, can_tunnel);
                if (domain_.settings.fast_reroute == FastReroute::node_only)
                    std::erase_if(found, [](const Alternate& one) { return !one.protects_node; });
                if (!found.empty())
                    groups[{primary, std::move(found)}].push_back(entry.bfr_id);
            }
        }
        for (auto& [key, bfr_ids] : groups) {
            BackupGroup group{add_neighbor(key.first, sub_domain), {}, std::move(bfr_ids)};
            for (const Alternate& alternate : key.second)
                group.choices.push_back(backup_by(alternate, bift, sub_domain));
            plan_.backups[bift.id].push_back(std::move(group));
        }
    }

    const Domain& domain_;
    RouterIndex node_;
    const std::set<RouterIndex>& withdrawn_;
    Plan& plan_;
    Paths paths_;
    std::map<RouterIndex, Addressing> addressing_;
    std::map<Neighbor, NeighborIndex> indexes_;
    std::map<Tunnel, TunnelIndex> tunnels_;
    // In the sub-domain being added.
    std::map<NeighborIndex, BiftIds> ids_of_neighbor_;
    Owners owners_; // of the sets that paths_ is for
};

} // namespace

void plan_bifts(const Domain& domain, RouterIndex node, const std::set<RouterIndex>& withdrawn,
                Plan& plan) {
    BiftPlanner planner(domain, node, withdrawn, plan);
    for (std::uint32_t id = 0; id <= UINT8_MAX; id++)
        for (std::size_t i = 0; i < domain.sub_domains.size(); i++)
            if (number(domain.sub_domains[i].id) == id)
                planner.add(i);
    std::ranges::sort(plan.bifts, {}, [](const Bift& bift) {
        return std::tuple(bift.sub_domain, bift.bsl, bift.si);
    });
}

} // namespace bier::routing

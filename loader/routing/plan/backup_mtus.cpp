#include "routing/plan/backup_mtus.hpp"

#include <algorithm>

namespace bier::routing {
namespace {

bool shares_ports(const Reachability& backup, const Reachability& primary) {
    return std::ranges::all_of(backup.next_hops, [&](const NextHop& hop) {
        return std::ranges::count(primary.next_hops, hop.ifindex, &NextHop::ifindex) != 0;
    });
}

void add_first_tunnels(const BackupGroup& group, std::set<TunnelIndex>& tunnels) {
    std::set<NeighborIndex> taken;
    for (const Backup& backup : group.choices) {
        if (!taken.insert(backup.via).second)
            continue;
        if (const auto tunnel = backup.tunnel)
            tunnels.insert(*tunnel);
    }
}

// Nothing until a probe has passed the tunnel.
std::optional<std::uint16_t> mtu_of_tunnel(const LearnedMtus& learned, const Tunnel& tunnel,
                                           const Reachability& via) {
    std::optional<std::uint16_t> least;
    for (const NextHop& hop : via.next_hops)
        if (const auto path = learned.paths.find({tunnel.bfr_prefix, hop.ifindex, hop.gateway});
            path != learned.paths.end())
            least = static_cast<std::uint16_t>(
                std::min<std::uint32_t>(least.value_or(UINT16_MAX), path->second.size));
    return least;
}

// With an entry of its own for each BFER.
BferMtus spelt_out(const BferMtus& list, const Plan& plan) {
    BferMtus all;
    for (const auto& [sub_domain, local] : plan.sub_domains)
        for (const auto& [bfr_id, name] : local.bfers) {
            const BferMtu* told = entry_for(list, sub_domain, bfr_id);
            BferMtu& entry = all.emplace_back(told != nullptr ? *told : BferMtu{sub_domain});
            entry.bfr_id = bfr_id;
        }
    return all;
}

// `way` is as the tunnel's neighbour has told it.
void put_through_tunnel(BferMtu& way, const LearnedMtus& learned, const Tunnel& tunnel,
                        std::uint16_t tunnel_mtu, bool is_also_direct) {
    const auto onward = learned.onward.find(tunnel.bfr_prefix);
    if (const BferMtu* told = onward != learned.onward.end()
                                  ? entry_for(onward->second, way.sub_domain, way.bfr_id)
                                  : nullptr) {
        way.mtu = is_also_direct ? std::min(way.mtu, told->mtu) : told->mtu;
        way.reassembles = told->reassembles;
    }
    way.mtu = std::min(way.mtu, tunnel_mtu);
}

} // namespace

const Backup* backup_in_use(const Plan& plan, const Bift& bift, BfrId bfr_id, NeighborIndex primary,
                            const std::vector<Reachability>& neighbors) {
    const Reachability& usual = neighbors.at(number(primary));
    const auto groups = plan.backups.find(bift.id);
    if ((!usual.next_hops.empty() && !usual.is_silent()) || groups == plan.backups.end())
        return nullptr;
    const Backup* on_same_port = nullptr;
    for (const BackupGroup& group : groups->second) {
        if (group.primary != primary || !std::ranges::binary_search(group.bfr_ids, bfr_id))
            continue;
        for (const Backup& backup : group.choices) {
            const Reachability& via = neighbors.at(number(backup.via));
            if (via.next_hops.empty() || via.is_silent() ||
                (usual.is_silent() && !backup.protects_node))
                continue;
            if (!shares_ports(via, usual))
                return &backup;
            if (on_same_port == nullptr && !backup.tunnel)
                on_same_port = &backup;
        }
    }
    return on_same_port;
}

std::set<TunnelIndex> tunnels_to_probe(const Plan& plan) {
    std::set<TunnelIndex> tunnels;
    for (const auto& [bift, groups] : plan.backups)
        for (const BackupGroup& group : groups)
            add_first_tunnels(group, tunnels);
    return tunnels;
}

void add_tunnel_mtus(const LearnedMtus& learned, const Plan& plan,
                     std::vector<Reachability>& neighbors) {
    if (plan.tunnels.empty())
        return;
    std::map<NeighborIndex, BferMtus> changed;
    const auto add = [&](const Bift& bift, const BiftEntry& entry, const Tunnel& tunnel) {
        const Reachability& via = neighbors.at(number(tunnel.via));
        const auto mtu = mtu_of_tunnel(learned, tunnel, via);
        if (!mtu)
            return;
        BferMtus& ways = changed[tunnel.via];
        if (ways.empty())
            ways = spelt_out(via.onward, plan);
        const auto way = std::ranges::lower_bound(
            ways, std::pair(bift.sub_domain, entry.bfr_id), {},
            [](const BferMtu& one) { return std::pair(one.sub_domain, one.bfr_id); });
        put_through_tunnel(*way, learned, tunnel, *mtu,
                           std::ranges::count(entry.neighbors, tunnel.via) != 0);
    };
    for (const Bift& bift : plan.bifts)
        for (const BiftEntry& entry : bift.entries)
            for (const NeighborIndex primary : entry.neighbors)
                if (const Backup* backup =
                        backup_in_use(plan, bift, entry.bfr_id, primary, neighbors);
                    backup != nullptr && backup->tunnel)
                    add(bift, entry, plan.tunnels.at(number(*backup->tunnel)));
    for (const auto& [via, ways] : changed)
        neighbors[number(via)].onward = condensed(ways, SIZE_MAX);
}

} // namespace bier::routing

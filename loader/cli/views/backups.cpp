// The backups of fast reroute, as both `plan` and `show` print them.
#include "cli/views/views.hpp"

#include "cli/views/table.hpp"

namespace bier::cli {
namespace {

struct BackupRow {
    BiftId bift{};
    std::string primary;
    std::string via;
    std::string tunnel_to;
    std::string protects;
    bool is_in_use = false;

    auto operator<=>(const BackupRow&) const = default;
};

std::map<BackupRow, std::vector<BfrId>> rows_of(const routing::Backups& backups,
                                                const routing::PlanOutline& outline,
                                                const std::set<NeighborIndex>& failed) {
    std::map<BackupRow, std::vector<BfrId>> rows;
    for (const auto& [bift, groups] : backups)
        for (const auto& [primary, choices, bfr_ids] : groups) {
            const routing::Backup& best = choices.front();
            std::vector<BfrId>& ids =
                rows[{bift, outline.neighbors.at(number(primary)).name,
                      outline.neighbors.at(number(best.via)).name,
                      best.tunnel ? outline.tunnels.at(number(*best.tunnel)).name : "",
                      best.protects_node ? "node" : "link", failed.contains(primary)}];
            ids.insert(ids.end(), bfr_ids.begin(), bfr_ids.end());
            std::ranges::sort(ids);
        }
    return rows;
}

} // namespace

Json backups_json(const routing::Backups& backups, const routing::PlanOutline& outline,
                  const std::set<NeighborIndex>& failed) {
    Json list = Json::array();
    for (const auto& [row, ids] : rows_of(backups, outline, failed))
        list.push_back({{"bift-id", row.bift},
                        {"neighbor", row.primary},
                        {"bfr-ids", ids},
                        {"backup", row.via},
                        {"tunnel-to", or_null(row.tunnel_to)},
                        {"protects", row.protects},
                        {"in-use", row.is_in_use}});
    return list;
}

std::string backups_text(const routing::Backups& backups, const routing::PlanOutline& outline,
                         const std::set<NeighborIndex>& failed) {
    Table table({">BIFT-id", "Neighbor", "BFR-ids", "Backup", "Tunnel to", "Protects", "State"});
    for (const auto& [row, ids] : rows_of(backups, outline, failed))
        table.add({std::to_string(number(row.bift)), row.primary, ranges_text(ids), row.via,
                   row.tunnel_to, row.protects, row.is_in_use ? "in use" : ""});
    return table.empty() ? "No neighbor has a backup.\n" : table.text();
}

std::set<NeighborIndex> failed_neighbors(const router::State& state) {
    std::set<NeighborIndex> failed;
    for (std::size_t i = 0; i < state.manifest.reachability.size(); i++)
        if (std::ranges::all_of(state.manifest.reachability[i].next_hops,
                                [&](const routing::NextHop& hop) {
                                    return state.failed_ports.contains(hop.ifindex);
                                }))
            failed.insert(static_cast<NeighborIndex>(i));
    return failed;
}

} // namespace bier::cli

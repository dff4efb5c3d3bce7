// The rows of fast reroute (draft-ietf-bier-frr).
#include "routing/tables/steps.hpp"

#include <set>

namespace bier::routing {
namespace {

class BackupCompiler {
public:
    BackupCompiler(const Plan& plan, const Facts& facts, const std::vector<OutputRange>& routes,
                   Tables& tables)
        : plan_(plan), facts_(facts), routes_(routes), tables_(tables) {
        for (std::size_t i = 0; i < facts.neighbors.size(); i++)
            for (const NextHop& hop : facts.neighbors[i].next_hops)
                behind_[hop.ifindex].insert(plan.neighbors[i].name);
        const auto is_dead_core = [](const Port& port) { return !port.is_access() && !port.is_up; };
        has_dead_port_ = std::ranges::any_of(facts.ports, is_dead_core) ||
                         std::ranges::any_of(facts.absent, is_dead_core);
    }

    void add(const Bift& bift, const bier_bift& entry) {
        const auto groups = plan_.backups.find(bift.id);
        if (groups == plan_.backups.end())
            return;
        // By primary, the bits that each backup takes.
        std::map<NeighborIndex, std::map<Backup, bier_bitstring>> chosen;
        for (const auto& [primary, choices, bfr_ids] : groups->second)
            if (const auto choice = choose(choices, primary); choice != choices.end())
                for (const BfrId id : bfr_ids)
                    set_bit(chosen[primary][*choice], position_of(id, bift.bsl), bift.bsl);
        for (std::uint32_t i = 0; i < entry.table_count; i++)
            add_rows(tables_.ecmp_tables[entry.first_table + i], bift.bsl, chosen);
    }

private:
    [[nodiscard]] const Reachability& reach(NeighborIndex neighbor) const {
        return facts_.neighbors.at(number(neighbor));
    }

    // Whether the port on which a packet came tells that it came from this backup.
    [[nodiscard]] bool is_told_by_port(const Backup& backup) const {
        return !backup.tunnel &&
               std::ranges::all_of(reach(backup.via).next_hops, [&](const NextHop& hop) {
                   return behind_.at(hop.ifindex).size() == 1;
               });
    }

    [[nodiscard]] bool suits(const Backup& backup, NeighborIndex primary) const {
        const Reachability& usual = reach(primary);
        if (std::ranges::all_of(reach(backup.via).next_hops, [&](const NextHop& hop) {
                return std::ranges::count(usual.next_hops, hop.ifindex, &NextHop::ifindex) != 0;
            }))
            return false;
        if (backup.protects_node || !usual.next_hops.empty() || usual.is_behind_another)
            return true;
        // If the primary itself is dead, its neighbours would pass its bits round for good.
        return has_dead_port_ && (facts_.is_settling || usual.has_route || is_told_by_port(backup));
    }

    // One on the primary's own port is no help if that fails, but it is if the primary falls
    // silent.
    [[nodiscard]] std::vector<Backup>::const_iterator choose(const std::vector<Backup>& choices,
                                                             NeighborIndex primary) const {
        const auto is_heard = [&](const Backup& one) { return !reach(one.via).is_silent(); };
        const auto elsewhere = std::ranges::find_if(choices, [&](const Backup& one) {
            return is_heard(one) && suits(one, primary) &&
                   (one.protects_node || !reach(primary).is_silent());
        });
        return elsewhere != choices.end()
                   ? elsewhere
                   : std::ranges::find_if(choices, [&](const Backup& one) {
                         return is_heard(one) && one.protects_node && !one.tunnel &&
                                !reach(one.via).next_hops.empty();
                     });
    }

    // The routes to the neighbour, with the tunnel's end as their destination.
    OutputRange outputs_of(const Backup& backup) {
        const OutputRange via = routes_[number(backup.via)];
        if (!backup.tunnel)
            return via;
        const auto [known, is_new] = tunnels_.try_emplace(*backup.tunnel);
        if (!is_new || tables_.outputs.size() + via.count > BIER_MAX_OUTPUTS)
            return known->second;
        known->second = {static_cast<std::uint16_t>(tables_.outputs.size()), via.count};
        for (std::size_t i = 0; i < via.count; i++) {
            bier_output output = tables_.outputs[via.first + i];
            output.destination = to_wire(plan_.tunnels.at(number(*backup.tunnel)).bfr_prefix);
            std::ranges::copy(reach(backup.via).next_hops[i].mac.octets, output.macs.destination);
            output.dialect = BIER_DIALECT_RFC; // the neighbour does not look at it
            tables_.outputs.push_back(output);
        }
        return known->second;
    }

    __u32 add_fbm(const bier_fbm& fbm) {
        tables_.fbms.push_back(fbm);
        return static_cast<__u32>(tables_.fbms.size() - 1);
    }

    void add_row(__u32 primary, const Backup& backup, const bier_bitstring& bits,
                 const std::map<NeighborIndex, __u32>& own_fbms) {
        const OutputRange range = outputs_of(backup);
        bier_fbm fbm{number(backup.bift_id), static_cast<__u16>(backup.via), range.first,
                     range.count, bits};
        const __u32 alone = add_fbm(fbm);
        bier_backup row{primary,
                        alone,
                        alone,
                        alone,
                        static_cast<__u16>(backup.tunnel ? number(*backup.tunnel) + 1 : 0),
                        backup.protects_node,
                        !backup.protects_node && is_told_by_port(backup)};
        if (const auto theirs = own_fbms.find(backup.via);
            !backup.tunnel && theirs != own_fbms.end()) {
            fbm.mask = combined(bits, tables_.fbms[theirs->second].mask, std::bit_or());
            row.theirs = theirs->second;
            row.merged = add_fbm(fbm);
        }
        tables_.backups.push_back(row);
    }

    void add_rows(bier_ecmp_table& table, Bsl bsl,
                  const std::map<NeighborIndex, std::map<Backup, bier_bitstring>>& chosen) {
        std::map<NeighborIndex, __u32> own_fbms;
        const __u16 last = std::ranges::max(std::span(table.fbm_of_bit, number(bsl)));
        for (__u32 index = table.first_fbm; index <= table.first_fbm + last; index++)
            own_fbms[NeighborIndex{tables_.fbms[index].neighbor}] = index;

        table.first_backup = static_cast<__u32>(tables_.backups.size());
        for (const auto& [neighbor, primary] : own_fbms) {
            const auto backups = chosen.find(neighbor);
            if (backups == chosen.end())
                continue;
            bier_bitstring rest = tables_.fbms[primary].mask;
            const std::size_t earlier_rows = tables_.backups.size();
            for (const auto& [backup, all_bits] : backups->second)
                if (const bier_bitstring bits = combined(all_bits, rest, std::bit_and());
                    any_bit(bits)) {
                    add_row(primary, backup, bits, own_fbms);
                    rest = combined(rest, bits, std::bit_xor());
                }
            // The plan has moved what it could, and the neighbour keeps the rest.
            if (reach(neighbor).is_silent() && tables_.backups.size() == earlier_rows)
                continue;
            if (any_bit(rest)) {
                const __u32 none = add_fbm({0, BIER_NULL_NEIGHBOR, 0, 0, rest});
                tables_.backups.push_back({primary, none, none, none, 0, 0, 0});
            }
            if (reach(neighbor).next_hops.empty() || reach(neighbor).is_silent())
                tables_.router.has_backups_in_use = 1;
        }
        table.backup_count = static_cast<__u32>(tables_.backups.size()) - table.first_backup;
    }

    const Plan& plan_;
    const Facts& facts_;
    const std::vector<OutputRange>& routes_;
    Tables& tables_;
    std::map<IfIndex, std::set<std::string>> behind_; // the neighbours on each port
    std::map<TunnelIndex, OutputRange> tunnels_;
    bool has_dead_port_ = false;
};

} // namespace

void add_backups(const Plan& plan, const Facts& facts, const std::vector<OutputRange>& routes,
                 Tables& tables) {
    BackupCompiler compiler(plan, facts, routes, tables);
    for (std::size_t i = 0; i < plan.bifts.size(); i++)
        compiler.add(plan.bifts[i], tables.bifts.values.at(i));
}

} // namespace bier::routing

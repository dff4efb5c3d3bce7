#include "routing/tables/decode.hpp"

#include <set>

namespace bier::routing {
namespace {

std::vector<RelayBlock> decode_blocks(const Tables& tables, const bier_bift& bift) {
    const bier_ecmp_table& table = tables.ecmp_tables.at(bift.first_table);
    const auto id_at = [&](std::uint32_t position) {
        return bfr_id_at(SetId{bift.si}, position, bsl_of(bift));
    };
    std::map<std::vector<std::uint32_t>, std::vector<BfrId>> relays;
    for (const std::uint32_t position : positions_in(table.relays, bsl_of(bift)))
        relays[positions_in(tables.fbms.at(block_of(table, position)).mask, bsl_of(bift))]
            .push_back(id_at(position));
    std::vector<RelayBlock> blocks;
    for (const auto& [positions, ids] : relays)
        std::ranges::transform(
            positions, std::back_inserter(blocks.emplace_back(RelayBlock{{}, ids}).bfr_ids), id_at);
    return blocks;
}

Bift decode_bift(const Tables& tables, BiftId id, const bier_bift& stored,
                 const PlanOutline& outline) {
    Bift bift{SubDomainId{stored.sub_domain}, bsl_of(stored), SetId{stored.si}, id, {}, {}, {}};
    if (stored.own_position != 0)
        bift.own = bfr_id_at(bift.si, stored.own_position, bift.bsl);
    const auto& known = outline.sub_domains.at(bift.sub_domain).bfers;
    for (std::uint32_t position = 1; position <= number(bift.bsl); position++) {
        std::set<NeighborIndex> neighbors;
        for (std::uint32_t table = 0; table < stored.table_count; table++) {
            const bier_fbm& fbm = fbm_in(tables, stored, table, position);
            if (fbm.neighbor == BIER_NULL_NEIGHBOR)
                continue;
            neighbors.insert(NeighborIndex{fbm.neighbor});
            if (fbm.bift_id != number(id))
                bift.sent_as[NeighborIndex{fbm.neighbor}] = BiftId{fbm.bift_id};
        }
        if (const BfrId bfr_id = bfr_id_at(bift.si, position, bift.bsl);
            !neighbors.empty() || known.contains(bfr_id))
            bift.entries.push_back({bfr_id, {neighbors.begin(), neighbors.end()}});
    }
    bift.blocks = decode_blocks(tables, stored);
    return bift;
}

std::vector<BackupGroup> decode_backup_groups(const Tables& tables, const bier_bift& bift) {
    std::map<std::pair<NeighborIndex, Backup>, std::set<BfrId>> found;
    for (const bier_ecmp_table& table :
         std::span(tables.ecmp_tables).subspan(bift.first_table, bift.table_count))
        for (const bier_backup& row :
             std::span(tables.backups).subspan(table.first_backup, table.backup_count)) {
            const bier_fbm& fbm = tables.fbms.at(row.alone);
            if (fbm.output_count == 0)
                continue;
            Backup backup{
                NeighborIndex{fbm.neighbor}, {}, BiftId{fbm.bift_id}, row.protects_node != 0};
            if (row.tunnel != 0)
                backup.tunnel = static_cast<TunnelIndex>(row.tunnel - 1);
            auto& ids = found[{NeighborIndex{tables.fbms.at(row.primary).neighbor}, backup}];
            for (const std::uint32_t position : positions_in(fbm.mask, bsl_of(bift)))
                ids.insert(bfr_id_at(SetId{bift.si}, position, bsl_of(bift)));
        }
    std::vector<BackupGroup> groups;
    groups.reserve(found.size());
    for (const auto& [key, ids] : found)
        groups.push_back({key.first, {key.second}, {ids.begin(), ids.end()}});
    return groups;
}

} // namespace

Backups decode_backups(const Tables& tables) {
    Backups backups;
    for (std::size_t i = 0; i < tables.bifts.keys.size(); i++)
        if (auto groups = decode_backup_groups(tables, tables.bifts.values[i]); !groups.empty())
            backups[tables.bifts.keys[i]] = std::move(groups);
    return backups;
}

std::vector<Bift> decode_bifts(const Tables& tables, const PlanOutline& outline) {
    std::vector<Bift> bifts;
    bifts.reserve(tables.bifts.keys.size());
    for (std::size_t i = 0; i < tables.bifts.keys.size(); i++)
        bifts.push_back(decode_bift(tables, tables.bifts.keys[i], tables.bifts.values[i], outline));
    std::ranges::sort(
        bifts, {}, [](const Bift& bift) { return std::tuple(bift.sub_domain, bift.bsl, bift.si); });
    return bifts;
}

std::vector<IngressFlow> decode_flows(const Tables& tables, const PlanOutline& outline) {
    std::vector<IngressFlow> flows;
    for (std::size_t i = 0; i < tables.flows.keys.size(); i++) {
        const bier_flow& stored = tables.flows.values[i];
        IngressFlow& flow = flows.emplace_back(IngressFlow{
            from_wire(tables.flows.keys[i], outline), SubDomainId{stored.sub_domain}, {}, {}});
        if (stored.spi != 0)
            flow.spi = Spi{stored.spi};
        for (std::uint32_t set = 0; set < stored.set_count; set++) {
            const auto& [bift, bits] = tables.flow_sets.at(stored.first_set + set);
            for (const std::uint32_t position : positions_in(bits, bsl_of(bift)))
                flow.to.push_back(bfr_id_at(SetId{bift.si}, position, bsl_of(bift)));
        }
    }
    std::ranges::sort(flows, {}, &IngressFlow::key);
    return flows;
}

void decode_slots(const Tables& tables, const PlanOutline& outline, CounterSlots& slots) {
    for (std::size_t i = 0; i < tables.bifts.keys.size(); i++)
        slots.bifts[tables.bifts.keys[i]] = CounterSlot{tables.bifts.values[i].counter};
    std::vector<FlowSlots::Entry> flows;
    flows.reserve(tables.flows.keys.size());
    for (std::size_t i = 0; i < tables.flows.keys.size(); i++)
        flows.emplace_back(from_wire(tables.flows.keys[i], outline),
                           CounterSlot{tables.flows.values[i].counter});
    slots.flows = {flows.begin(), flows.end()};
}

} // namespace bier::routing

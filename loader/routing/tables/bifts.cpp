#include "routing/tables/bifts.hpp"

#include <numeric>

#include "bier/hash.h"

namespace bier::routing {
namespace {

using Choices = std::vector<NeighborIndex>;

// Leaves out unreachable neighbours while another will do. If none will, they stay, so that their
// packets are counted as neighbor-unreachable.
Choices usable(const Choices& choices, const std::vector<OutputRange>& routes) {
    Choices reachable = choices;
    std::erase_if(reachable, [&](NeighborIndex index) { return routes[number(index)].count == 0; });
    return reachable.empty() ? choices : reachable;
}

// The fewest tables that split every BFER's traffic evenly.
std::size_t count_tables(const std::vector<Choices>& by_bit) {
    std::size_t count = 1;
    for (const Choices& choices : by_bit)
        if (!choices.empty())
            count = std::min<std::size_t>(std::lcm(count, choices.size()), BIER_MAX_ECMP_TABLES);
    return count;
}

void add_table(const Bift& bift, std::size_t index, const std::vector<Choices>& by_bit,
               const std::vector<OutputRange>& routes, Tables& tables) {
    bier_ecmp_table& table = tables.ecmp_tables.emplace_back();
    table.first_fbm = static_cast<__u32>(tables.fbms.size());
    std::map<__u16, __u16> fbm_of_neighbor;
    for (std::uint32_t bit = 0; bit < by_bit.size(); bit++) {
        const Choices& choices = by_bit[bit];
        const auto neighbor = choices.empty() ? __u16{BIER_NULL_NEIGHBOR}
                                              : static_cast<__u16>(choices[index % choices.size()]);
        const auto [fbm, is_new] =
            fbm_of_neighbor.try_emplace(neighbor, static_cast<__u16>(fbm_of_neighbor.size()));
        if (is_new) {
            const OutputRange range = choices.empty() ? OutputRange{} : routes[neighbor];
            const auto theirs = bift.sent_as.find(NeighborIndex{neighbor});
            tables.fbms.push_back({number(theirs != bift.sent_as.end() ? theirs->second : bift.id),
                                   neighbor,
                                   range.first,
                                   range.count,
                                   {}});
        }
        table.fbm_of_bit[bit] = fbm->second;
        set_bit(tables.fbms[table.first_fbm + fbm->second].mask, bit + 1, bift.bsl);
    }
    table.fbm_count = static_cast<__u32>(fbm_of_neighbor.size());
}

void add_blocks(const Bift& bift, bier_ecmp_table& table, Tables& tables) {
    table.has_relays = 1;
    for (std::uint32_t rank = 0; rank < table.fbm_count; rank++)
        tables.fbms.push_back(tables.fbms[table.first_fbm + rank]);
    for (const auto& [bfr_ids, relays] : bift.blocks) {
        bier_bitstring mask{};
        for (const BfrId id : bfr_ids)
            set_bit(mask, position_of(id, bift.bsl), bift.bsl);
        for (const BfrId id : relays) {
            const std::uint32_t position = position_of(id, bift.bsl);
            set_bit(table.relays, position, bift.bsl);
            tables.fbms[block_of(table, position)].mask = mask;
        }
    }
}

} // namespace

void add_bift(const PlanOutline& outline, const Bift& bift, const std::vector<OutputRange>& routes,
              Tables& tables) {
    bier_bift entry{};
    std::vector<Choices> by_bit(number(bift.bsl));
    for (const auto& [bfr_id, neighbors] : bift.entries)
        by_bit[position_of(bfr_id, bift.bsl) - 1] = usable(neighbors, routes);
    if (bift.own)
        entry.own_position = static_cast<__u16>(position_of(*bift.own, bift.bsl));
    const LocalSubDomain& local = outline.sub_domains.at(bift.sub_domain);
    const std::vector<Address> bfr_prefixes = outline.bfr_prefixes();
    entry.end_bier = static_cast<__u16>(std::ranges::find(bfr_prefixes, local.bfr_prefix) -
                                        bfr_prefixes.begin() + 1);
    entry.service = wire_service(outline, local.service);
    entry.encapsulation = static_cast<__u8>(local.encapsulation);
    entry.first_table = static_cast<__u32>(tables.ecmp_tables.size());
    entry.table_count = static_cast<__u16>(count_tables(by_bit));
    entry.counter = number(tables.slots.bifts.at(bift.id));
    entry.words = words_in(bift.bsl);
    entry.bsl_code = bsl_code(bift.bsl);
    entry.sub_domain = static_cast<__u8>(bift.sub_domain);
    entry.si = static_cast<__u8>(bift.si);
    for (std::size_t index = 0; index < entry.table_count; index++)
        add_table(bift, index, by_bit, routes, tables);
    if (!bift.blocks.empty()) // in a domain without links, so there is just one table
        add_blocks(bift, tables.ecmp_tables.back(), tables);
    tables.bifts.add(bift.id, entry);
}

std::uint32_t ecmp_seed_of(const PlanOutline& outline) {
    const bier_address own = to_wire(outline.bfr_prefix);
    return static_cast<__u32>(bier_hash_address(&own, 0));
}

std::vector<std::uint32_t> serving_fbms(const bier_ecmp_table& table, Bsl bsl,
                                        std::uint32_t path_hash, bier_bitstring bits,
                                        const FindRelay& find_relay) {
    std::vector<std::uint32_t> indexes;
    std::vector<std::uint32_t> relays =
        positions_in(combined(bits, table.relays, std::bit_and()), bsl);
    std::ranges::sort(relays, {}, [&](std::uint32_t position) {
        return (position - 1) ^ bier_relay_order(path_hash);
    });
    for (const std::uint32_t position : relays)
        if (const auto block = has_bit(bits, position, bsl) ? find_relay(block_of(table, position))
                                                            : std::nullopt) {
            indexes.push_back(block_of(table, position));
            bits = combined(bits, block->mask, [](__u8 own, __u8 served) { return own & ~served; });
        }
    std::set<std::uint32_t> others;
    for (const std::uint32_t position : positions_in(bits, bsl))
        others.insert(table.first_fbm + table.fbm_of_bit[position - 1]);
    indexes.insert(indexes.end(), others.begin(), others.end());
    return indexes;
}

std::vector<const bier_fbm*> fbms_for(const Tables& tables, const bier_bift& bift,
                                      std::uint32_t path_hash, const bier_bitstring& bits) {
    const auto if_routed = [&](std::uint32_t index) {
        const bier_fbm& fbm = tables.fbms.at(index);
        return fbm.output_count != 0 ? std::optional(fbm) : std::nullopt;
    };
    std::vector<const bier_fbm*> fbms;
    for (const std::uint32_t index : serving_fbms(
             tables.ecmp_tables.at(bift.first_table + bier_pick_table(path_hash, bift.table_count)),
             bsl_of(bift), path_hash, bits, if_routed))
        fbms.push_back(&tables.fbms.at(index));
    return fbms;
}

} // namespace bier::routing

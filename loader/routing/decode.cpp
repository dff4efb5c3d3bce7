#include "routing/decode.hpp"

#include <set>

namespace bier {
namespace {

std::vector<NeighborIndex> neighbors_at(const Tables& tables, const bier_bift& bift,
                                        std::uint32_t position) {
    std::set<NeighborIndex> neighbors;
    for (std::uint32_t i = 0; i < bift.table_count; i++) {
        const bier_ecmp_table& table = tables.ecmp_tables.at(bift.first_table + i);
        const bier_fbm& fbm = tables.fbms.at(table.first_fbm + table.fbm_of_bit[position - 1]);
        if (fbm.neighbor != BIER_NULL_NEIGHBOR)
            neighbors.insert(NeighborIndex{fbm.neighbor});
    }
    return {neighbors.begin(), neighbors.end()};
}

} // namespace

std::vector<Bift> decode_bifts(const Tables& tables, const std::map<BfrId, std::string>& known) {
    std::vector<Bift> bifts;
    for (std::size_t i = 0; i < tables.bifts.keys.size(); i++) {
        const bier_bift& stored = tables.bifts.values[i];
        Bift& bift = bifts.emplace_back(Bift{SubDomainId{stored.sub_domain},
                                             bsl_of(stored),
                                             SetId{stored.si},
                                             tables.bifts.keys[i],
                                             {}});
        for (std::uint32_t position = 1; position <= number(bift.bsl); position++) {
            BiftEntry entry{bfr_id_at(bift.si, position, bift.bsl),
                            neighbors_at(tables, stored, position)};
            if (!entry.neighbors.empty() || known.contains(entry.bfr_id))
                bift.entries.push_back(std::move(entry));
        }
    }
    std::ranges::sort(
        bifts, {}, [](const Bift& bift) { return std::tuple(bift.sub_domain, bift.bsl, bift.si); });
    return bifts;
}

std::vector<IngressFlow> decode_flows(const Tables& tables) {
    std::vector<IngressFlow> flows;
    for (std::size_t i = 0; i < tables.flows.keys.size(); i++) {
        const bier_flow& stored = tables.flows.values[i];
        IngressFlow& flow = flows.emplace_back(
            IngressFlow{from_wire(tables.flows.keys[i]), SubDomainId{stored.sub_domain}, {}});
        for (std::uint32_t set = 0; set < stored.set_count; set++) {
            const auto& [id, bift, bits] = tables.flow_sets.at(stored.first_set + set);
            for (const std::uint32_t position : positions_in(bits, bsl_of(bift)))
                flow.to.push_back(bfr_id_at(SetId{bift.si}, position, bsl_of(bift)));
        }
    }
    std::ranges::sort(flows, {}, &IngressFlow::key);
    return flows;
}

} // namespace bier

// The tables of the fast lane, made from the finished BIFTs. What does not fit them is left out,
// and takes the general path.
#include <bitset>
#include <numeric>

#include "bier/hash.h"
#include "routing/tables/steps.hpp"

namespace bier::routing {
namespace {

// A packet's choice among this many tells its choice among any neighbour's routes whose number
// divides it, as both scale the same hash.
std::uint32_t count_route_choices(const Tables& tables, const bier_bift& bift) {
    std::uint32_t choices = 1;
    for (std::uint32_t index = 0; index < bift.table_count; index++)
        for (const bier_fbm& fbm : fbms_of(tables, bift, index))
            if (const std::uint32_t both = std::lcm(choices, fbm.output_count);
                both != 0 && both * bift.table_count <= BIER_LANE_CHOICES)
                choices = both;
    return choices;
}

void index_ports(const std::vector<std::uint32_t>& ifindexes, bier_lane_table& table,
                 std::span<bier_lane_row> rows) {
    std::map<std::uint32_t, std::bitset<BIER_LANE_WIDTH>> ports;
    for (std::size_t rank = 0; rank < rows.size(); rank++)
        ports[ifindexes[rank]].set(rank);
    std::bitset<sizeof(table.row_of_port)> taken;
    for (std::uint64_t attempt = 1; taken.count() != ports.size(); attempt++) {
        table.port_multiplier = static_cast<__u32>(bier_mix(attempt)) | 1U;
        taken.reset();
        for (const auto& [ifindex, its_rows] : ports)
            taken.set(bier_lane_slot(ifindex, table.port_multiplier));
    }
    for (std::size_t rank = 0; rank < rows.size(); rank++) {
        table.row_of_port[bier_lane_slot(ifindexes[rank], table.port_multiplier)] =
            static_cast<__u8>(rank);
        if (const auto& shared = ports.at(ifindexes[rank]); shared.count() > 1)
            rows[rank].same_port = static_cast<__u32>(shared.to_ulong());
    }
}

void add_lane_table(const bier_bift& bift, std::uint32_t index, std::uint32_t choice,
                    Tables& tables) {
    bier_lane_table& table = tables.lane_tables.emplace_back();
    table.first_row = static_cast<__u16>(tables.lane_rows.size());
    table.mtu = BIER_XDP_MAX_LENGTH;
    table.words = bift.words;
    table.encapsulation = bift.encapsulation;
    std::vector<std::uint32_t> ifindexes;
    for (const bier_fbm& fbm : fbms_of(tables, bift, index)) {
        const bier_output* output =
            fbm.output_count != 0 && bift.lane_routes % fbm.output_count == 0
                ? &tables.outputs.at(fbm.first_output +
                                     (choice * fbm.output_count / bift.lane_routes))
                : nullptr;
        if (output == nullptr || output->sends_xdp == 0 || output->dialect != BIER_DIALECT_RFC ||
            table.row_count == BIER_LANE_WIDTH || tables.lane_rows.size() == BIER_LANE_ROWS) {
            table.others = combined(table.others, fbm.mask, std::bit_or());
            continue;
        }
        tables.lane_rows.push_back(
            {.weight = weight_of(output->port),
             .mask = fbm.mask,
             .destination = output->destination,
             .macs = output->macs,
             .ethertype = htobe16(encapsulations::all().at(bift.encapsulation).ethertype),
             .bift_id = htobe32(fbm.bift_id << BIER_BIFT_ID_SHIFT),
             .same_port = 0,
             .port = output->port,
             .port_counter = output->port_counter,
             .neighbor_counter = output->neighbor_counter});
        ifindexes.push_back(output->ifindex);
        table.mtu = static_cast<__u16>(std::min<std::uint32_t>(table.mtu, output->mtu));
        table.row_count++;
    }
    if (table.row_count == 0) // so that no packet gets as far as its rows
        table.mtu = 0;
    index_ports(ifindexes, table, std::span(tables.lane_rows).last(table.row_count));
}

} // namespace

std::span<const bier_fbm> fbms_of(const Tables& tables, const bier_bift& bift,
                                  std::uint32_t index) {
    const bier_ecmp_table& table = tables.ecmp_tables.at(bift.first_table + index);
    return std::span(tables.fbms).subspan(table.first_fbm, table.fbm_count);
}

void add_lane(Tables& tables) {
    for (bier_bift& bift : tables.bifts.values) {
        const std::uint32_t routes = count_route_choices(tables, bift);
        const std::uint32_t count = routes * bift.table_count;
        if (!encapsulations::all().at(bift.encapsulation).uses_ttl || count > BIER_LANE_CHOICES ||
            tables.lane_tables.size() + count > BIER_LANE_TABLES ||
            tables.ecmp_tables[bift.first_table].has_relays != 0)
            continue;
        bift.lane_routes = static_cast<__u8>(routes);
        bift.first_lane_table = static_cast<__u16>(tables.lane_tables.size());
        for (std::uint32_t i = 0; i < count; i++)
            add_lane_table(bift, i / routes, i % routes, tables);
    }
}

} // namespace bier::routing

// The steps of compile(), in its order. Each fills some of the tables, and has a file of its own.
#pragma once

#include "bier/hash.h"
#include "bier/saved.h"
#include "routing/plan/facts.hpp"
#include "routing/tables/bifts.hpp"

namespace bier::routing {

// Once the tables have their ports, and before they have outputs.
void add_segments(const Plan& plan, const Facts& facts, Tables& tables);

// Once the ports and outputs are there.
void add_host_tables(const Plan& plan, const Facts& facts, Tables& tables);

// Gives each BFER the best of its backups, by another port if it can. Once the tables have their
// BIFTs, in the plan's order.
void add_backups(const Plan& plan, const Facts& facts, const std::vector<OutputRange>& routes,
                 Tables& tables);

// Those of one of the BIFT's ECMP tables.
std::span<const bier_fbm> fbms_of(const Tables& tables, const bier_bift& bift, std::uint32_t index);

// Once the tables have their BIFTs, and before the flows copy those.
void add_lane(Tables& tables);

// `list` is as in struct bier_group_range.
void add_ranges(std::uint32_t list, const Prefixes& groups, Tables& tables);

// Once the tables have their outputs and BIFTs.
void add_flows(const Plan& plan, const Facts& facts, Tables& tables);

// Who may send to which of the router's addresses, and into which service.
void add_filters(const Plan& plan, const Facts& facts, Tables& tables);

// The most sets in which XDP serves the receivers of one joined group.
inline std::size_t most_joined_sets(const Tables& tables) {
    std::size_t most = 0;
    for (const bier_service& service : tables.services)
        most = std::max<std::size_t>(most, service.joined.set_count);
    return std::min<std::size_t>(most, BIER_SAVED_SETS);
}

// The weights of a packet's copies, by the indexes of their ports, add up to its fan-out's key, so
// no weight may be a multiple of another. One round is not enough: it often maps twice a number to
// twice that number's hash.
inline __u64 weight_of(std::size_t port) {
    return bier_mix(bier_mix(port + 1) + port);
}

// Builds every combination if they are few. Otherwise: those of the router's own flows, those to
// every neighbour, the smallest, and a superset for each choice among eight blocks of ports.
void add_fanouts(const std::vector<Port>& ports, Tables& tables);

} // namespace bier::routing

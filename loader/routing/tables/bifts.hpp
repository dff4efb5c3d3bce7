// Turns a forwarding table (BIFT) with equal-cost choices into several with one choice each, among
// which a packet's entropy picks (RFC 8279 section 6.7.2).
#pragma once

#include "routing/plan/plan.hpp"
#include "routing/tables/tables.hpp"

namespace bier::routing {

// A neighbour's parallel routes in Tables::outputs; none if it is unreachable.
struct OutputRange {
    std::uint16_t first = 0;
    std::uint16_t count = 0;
};

void add_bift(const PlanOutline& outline, const Bift& bift, const std::vector<OutputRange>& routes,
              Tables& tables);

std::uint32_t ecmp_seed_of(const PlanOutline& outline);

// The F-BM that serves a position in the table that `path_hash` picks.
const bier_fbm& fbm_for(const Tables& tables, const bier_bift& bift, std::uint32_t path_hash,
                        std::uint32_t position);

} // namespace bier::routing

// A BIFT as the single-path tables of deterministic ECMP (RFC 8279 section 6.7.2).
#pragma once

#include "routing/plan/plan.hpp"
#include "routing/tables/tables.hpp"

namespace bier {

// A neighbour's parallel routes in Tables::outputs; none if it is unreachable.
struct OutputRange {
    std::uint16_t first = 0;
    std::uint16_t count = 0;
};

void add_bift(const Outline& outline, const Bift& bift, const std::vector<OutputRange>& routes,
              Tables& tables);

std::uint32_t ecmp_seed_of(const Outline& outline);

// The F-BM that serves a position in the table that `path_hash` picks.
const bier_fbm& fbm_for(const Tables& tables, const bier_bift& bift, std::uint32_t path_hash,
                        std::uint32_t position);

} // namespace bier

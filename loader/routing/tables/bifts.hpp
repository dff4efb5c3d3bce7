// Turns a forwarding table (BIFT) with equal-cost choices into several with one choice each, among
// which a packet's entropy picks (RFC 8279 section 6.7.2).
#pragma once

#include <functional>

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

// Gives the F-BM with that index, unless its neighbour cannot relay for now.
using FindRelay = std::function<std::optional<bier_fbm>(std::uint32_t index)>;

// The indexes of the F-BMs among which the programs share out those bits.
std::vector<std::uint32_t> serving_fbms(const bier_ecmp_table& table, Bsl bsl,
                                        std::uint32_t path_hash, bier_bitstring bits,
                                        const FindRelay& find_relay);
// The same in the table that `path_hash` picks, while every neighbour answers.
std::vector<const bier_fbm*> fbms_for(const Tables& tables, const bier_bift& bift,
                                      std::uint32_t path_hash, const bier_bitstring& bits);

} // namespace bier::routing

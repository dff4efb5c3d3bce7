// The rows of fast reroute (draft-ietf-bier-frr).
#pragma once

#include "routing/plan/facts.hpp"
#include "routing/tables/bifts.hpp"

namespace bier {

// Gives each BFER the best of its backups that leaves by another port. Once the tables have their
// BIFTs, in the plan's order.
void add_backups(const Plan& plan, const Facts& facts, const std::vector<OutputRange>& routes,
                 Tables& tables);

} // namespace bier

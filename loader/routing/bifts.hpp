#pragma once

#include "routing/plan.hpp"

namespace bier {

// Fills in the plan's sub-domains, neighbours, BIFTs and backups.
void plan_bifts(const Domain& domain, RouterIndex node, const std::set<RouterIndex>& withdrawn,
                Plan& plan);

} // namespace bier

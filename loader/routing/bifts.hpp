#pragma once

#include "routing/plan.hpp"

namespace bier {

// Fills in the plan's sub-domains, neighbours and BIFTs.
void plan_bifts(const Domain& domain, RouterIndex node, Plan& plan);

} // namespace bier

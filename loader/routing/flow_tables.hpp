#pragma once

#include "routing/plan.hpp"
#include "routing/tables.hpp"

namespace bier {

// Once the tables have their outputs and BIFTs.
void add_flows(const Plan& plan, Tables& tables);

} // namespace bier

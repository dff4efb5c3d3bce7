#pragma once

#include "routing/facts.hpp"
#include "routing/plan.hpp"
#include "routing/tables.hpp"

namespace bier {

// Once the tables have their outputs and BIFTs.
void add_flows(const Plan& plan, const Facts& facts, Tables& tables);

} // namespace bier

// The tables by which the programs let a BIER packet in.
#pragma once

#include "routing/plan/facts.hpp"
#include "routing/plan/plan.hpp"
#include "routing/tables/tables.hpp"

namespace bier {

// Who may send to which of the router's addresses, and into which service.
void add_filters(const Plan& plan, const Facts& facts, Tables& tables);

} // namespace bier

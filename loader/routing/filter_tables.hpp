#pragma once

#include "routing/facts.hpp"
#include "routing/plan.hpp"
#include "routing/tables.hpp"

namespace bier {

// Who may send to which of the router's addresses, and into which service.
void add_filters(const Plan& plan, const Facts& facts, Tables& tables);

} // namespace bier

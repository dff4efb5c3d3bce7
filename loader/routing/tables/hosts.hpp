// The tables of host groups and of group boundaries.
#pragma once

#include "routing/plan/facts.hpp"
#include "routing/tables/tables.hpp"

namespace bier {

// Once the ports and outputs are there.
void add_host_tables(const Plan& plan, const Facts& facts, Tables& tables);

} // namespace bier

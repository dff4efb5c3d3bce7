#pragma once

#include "routing/facts.hpp"
#include "routing/tables.hpp"

namespace bier {

// Once the tables have their ports, and before they have outputs.
void add_segments(const Plan& plan, const Facts& facts, Tables& tables);

} // namespace bier

// The tables by which an egress knows whether it forwards onto a multihomed segment.
#pragma once

#include "routing/plan/facts.hpp"
#include "routing/tables/tables.hpp"

namespace bier {

// Once the tables have their ports, and before they have outputs.
void add_segments(const Plan& plan, const Facts& facts, Tables& tables);

} // namespace bier

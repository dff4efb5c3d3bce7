// XDP can only broadcast to a whole devmap, so each combination of copies needs one of its own.
#pragma once

#include "routing/plan/facts.hpp"
#include "routing/tables/tables.hpp"

namespace bier {

// Builds every combination if they are few. Otherwise: those of the router's own flows, those to
// every neighbour, the smallest, and a superset for each choice among eight blocks of ports.
void add_fanouts(const std::vector<Port>& ports, Tables& tables);

} // namespace bier

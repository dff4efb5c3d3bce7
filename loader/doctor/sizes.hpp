// Whether the sizes that the router sends are those that the network carries.
#pragma once

#include "doctor/finding.hpp"
#include "routing/facts.hpp"
#include "routing/plan.hpp"

namespace bier {

// Probes each route to each of the plan's neighbours.
void check_mtus(const Plan& plan, const std::vector<Port>& ports,
                const std::vector<Reachability>& neighbors, Findings& findings);

} // namespace bier

// Whether the sizes that the router sends are those that the network carries.
#pragma once

#include "doctor/finding.hpp"
#include "routing/plan/facts.hpp"
#include "routing/plan/plan.hpp"

namespace bier::doctor {

// Probes each route to each of the plan's neighbours.
void check_mtus(const Plan& plan, const std::vector<Port>& ports,
                const std::vector<Reachability>& neighbors, Findings& findings);

} // namespace bier::doctor

// Checks this machine against a plan, and against what its router has seen. It leaves nothing
// changed but the kernel's neighbour cache.
#pragma once

#include "doctor/checks.hpp"
#include "routing/plan/plan.hpp"

namespace bier::doctor {

// `apply` is the command that applies the plan, for the findings that it mends.
Findings examine(const Domain& domain, const routing::Plan& plan, const std::string& apply);

} // namespace bier::doctor

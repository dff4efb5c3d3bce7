// Sends other routers a liveness probe each, and collects their answers.
#pragma once

#include "routing/plan/facts.hpp"
#include "routing/plan/plan.hpp"

namespace bier::doctor {

// By router, the digest of its file. It has none if only its kernel has answered.
using RollCall = std::map<std::string, std::optional<Digest>>;

// `neighbors` are as the plan's.
RollCall call_roll(const routing::PlanOutline& plan,
                   const std::vector<routing::Reachability>& neighbors);

// Of the file's routers that are no neighbours, as far as the kernel's routes lead to them.
RollCall call_distant(const Domain& domain, const routing::Plan& plan,
                      const std::vector<routing::Port>& ports);

} // namespace bier::doctor

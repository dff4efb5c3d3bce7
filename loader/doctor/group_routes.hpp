// Whether the kernel leads this machine's programs to the host interface for the right groups.
#pragma once

#include "doctor/finding.hpp"
#include "kernel/datapath.hpp"
#include "routing/plan/plan.hpp"

namespace bier::doctor {

void check_group_routes(const Plan& plan, const kernel::Datapath& datapath,
                        const std::string& apply, Findings& findings);

} // namespace bier::doctor

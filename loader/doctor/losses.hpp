// What a running router has lost of late.
#pragma once

#include "doctor/finding.hpp"
#include "kernel/datapath.hpp"
#include "routing/plan/plan.hpp"

namespace bier::doctor {

// Takes a second if something has just been dropped, to see whether that goes on.
void check_losses(const Plan& plan, const kernel::Datapath& datapath, Findings& findings);

} // namespace bier::doctor

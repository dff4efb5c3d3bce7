// Whether what the router hands to this machine's kernel gets as far as the sockets.
#pragma once

#include "doctor/finding.hpp"
#include "kernel/datapath.hpp"
#include "routing/plan/plan.hpp"

namespace bier::doctor {

// Sends a probe like each stream's packets, which the firewall's counters and log will show.
void check_deliveries(const Plan& plan, const kernel::Datapath& datapath, const std::string& apply,
                      Findings& findings);

} // namespace bier::doctor

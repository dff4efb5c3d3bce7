// Answers echo requests (draft-ietf-bier-ping section 4.4), by what the kernel's tables say.
#pragma once

#include "endpoint/control_port.hpp"
#include "kernel/bift_reader.hpp"
#include "runtime/statistics.hpp"

namespace bier::endpoint {

// Passes over a reply, which is for `ping` or `trace`.
void respond(const ControlPort::Arrival& arrival, const routing::PlanOutline& outline,
             const kernel::BiftReader& tables, const ControlPort& port,
             runtime::Statistics& statistics);

} // namespace bier::endpoint

// The state that only the daemon knows, as the JSON that it sends to `bierctl show`.
#pragma once

#include <string>

#include "runtime/statistics.hpp"

namespace bier::daemon {

std::string igp_status(const runtime::Statistics& statistics);
std::string queriers_status(const runtime::Statistics& statistics);
std::string pim_status(const runtime::Statistics& statistics);

} // namespace bier::daemon

// What `show` asks of the daemon, as JSON.
#pragma once

#include <string>

#include "runtime/statistics.hpp"

namespace bier::daemon {

std::string igp_status(const runtime::Statistics& statistics);
std::string queriers_status(const runtime::Statistics& statistics);

} // namespace bier::daemon

// The router's counters and state, in Prometheus's text format.
#pragma once

#include <string>

#include "runtime/statistics.hpp"

namespace bier::daemon {

inline constexpr const char* metrics_content_type = "text/plain; version=0.0.4; charset=utf-8";

// With the traffic of at most that many groups.
std::string metrics_page(const runtime::Statistics& statistics, std::size_t most_groups);

} // namespace bier::daemon

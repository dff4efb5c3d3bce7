// `show counters --watch`.
#pragma once

#include "cli/commands.hpp"

namespace bier::cli {

void watch_counters(const Options& options);

} // namespace bier::cli

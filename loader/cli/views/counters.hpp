// `show counters`.
#pragma once

#include "cli/common.hpp"
#include "router/state.hpp"

namespace bier::cli {

Json counters_json(const State& state);
std::string counters_text(const State& state);

} // namespace bier::cli

// `show segments` and `show igp`.
#pragma once

#include "cli/common.hpp"
#include "router/state.hpp"

namespace bier::cli {

Json segments_json(const State& state);
std::string segments_text(const State& state);

// These two ask the daemon.
Json igp_json(const State& state);
std::string igp_text(const State& state);

} // namespace bier::cli

// What automatic membership has learned, and the queriers that learn it.
#pragma once

#include "cli/common.hpp"
#include "router/state.hpp"

namespace bier::cli {

Json groups_json(const State& state);
std::string groups_text(const State& state);

Json queriers_json(const State& state);
std::string queriers_text(const State& state);

} // namespace bier::cli

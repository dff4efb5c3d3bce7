// `show interfaces` and `show neighbors`.
#pragma once

#include "cli/common.hpp"
#include "router/state.hpp"

namespace bier::cli {

Json interfaces_json(const State& state);
std::string interfaces_text(const State& state);

Json neighbors_json(const State& state);
std::string neighbors_text(const State& state);

// For each neighbour, the interfaces that lead to it.
std::vector<std::string> interfaces_by_neighbor(const Manifest& manifest);

} // namespace bier::cli

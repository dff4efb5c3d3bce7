// `show icmp`.
#pragma once

#include "cli/common.hpp"
#include "router/state.hpp"

namespace bier::cli {

Json icmp_json(const State& state);
std::string icmp_text(const State& state);

} // namespace bier::cli

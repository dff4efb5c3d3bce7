// `show sub-domains`, `show services` and `show boundary`.
#pragma once

#include "cli/common.hpp"
#include "router/state.hpp"

namespace bier::cli {

Json sub_domains_json(const State& state);
std::string sub_domains_text(const State& state);

Json services_json(const State& state);
std::string services_text(const State& state);

Json boundary_json(const State& state);
std::string boundary_text(const State& state);

} // namespace bier::cli

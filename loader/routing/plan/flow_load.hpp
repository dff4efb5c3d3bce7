// Whether an ingress can hold its flows. That is known before their receivers are spelt out.
#pragma once

#include "config/domain.hpp"

namespace bier {

// Fails if the router is past a limit.
void require_room_for_flows(const Domain& domain, RouterIndex node);

// One for each router that is.
std::vector<std::string> flow_warnings(const Domain& domain);

} // namespace bier

// Checks that an ingress's flows fit its tables, before the work of listing their receivers.
#pragma once

#include "config/domain.hpp"

namespace bier::routing {

// Fails if the router is past a limit.
void require_room_for_flows(const Domain& domain, RouterIndex node);

// One for each router that is.
std::vector<std::pair<RouterIndex, std::string>> find_excess_flows(const Domain& domain);

} // namespace bier::routing

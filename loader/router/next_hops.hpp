#pragma once

#include "net/netlink.hpp"
#include "routing/facts.hpp"
#include "routing/plan.hpp"

namespace bier {

// The ports and MAC addresses that lead to each neighbour. XDP cannot wait for neighbour
// discovery, so this does, for a few seconds at most.
std::vector<Reachability> resolve_neighbors(net::Netlink& netlink, const Plan& plan,
                                            const std::vector<Port>& ports);

} // namespace bier

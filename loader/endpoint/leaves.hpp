// Has the other routers stop sending to a router that is taken down after its daemon has stopped.
#pragma once

#include "router/state.hpp"

namespace bier::endpoint {

// For the global table only, as the kernel's tables do not say which routers are in a VPN.
void send_leaves(const router::State& state);

} // namespace bier::endpoint

// The last step of an upgrade: the programs of one build give way to those of another.
#pragma once

#include "router/changes.hpp"

namespace bier::router {

// Replaces every other build's program by this datapath's, whose tables must be ready. Each packet
// meets one or the other. If it fails, the old programs are back.
void take_over(const kernel::Datapath& datapath, net::Netlink& netlink, const Changes& changes);

// Removes the old programs that still share a dispatcher with the new, and lets XDP forward.
void finish_takeover(const kernel::Datapath& datapath, net::Netlink& netlink,
                     const Changes& changes);

} // namespace bier::router

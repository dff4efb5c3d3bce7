// Makes the machine ready for a plan: its own interfaces, its addresses and its ports.
#pragma once

#include "router/ports.hpp"
#include "router/preflight.hpp"

namespace bier::router {

// Only adds to the machine. The programs pass everything on a port until the tables name it.
// Returns all facts but those about the neighbours.
routing::Facts prepare_machine(const routing::Plan& plan, const FoundInterfaces& interfaces,
                               const kernel::Datapath& datapath, net::Netlink& netlink,
                               Changes& changes, PortMaker& maker);

// Many drivers reset the link when XDP attaches. Waits a few seconds for those that had carrier.
void await_carrier(net::Netlink& netlink, std::vector<routing::Port>& ports);

std::vector<std::string> warnings_for(const routing::Plan& plan, const routing::Facts& facts);

} // namespace bier::router

// What this machine's programs need in order to use the host interface with their default options.
#pragma once

#include "router/ports.hpp"

namespace bier::router {

// The host groups are served on the ports, and on each other interface for which this holds.
bool has_source(const std::vector<net::InterfaceAddress>& addresses, IfIndex ifindex);

// For a plan with a host interface, which is the last of the facts' ports. Fills in the facts about
// the host.
void prepare_host(const routing::Plan& plan, net::Netlink& netlink, Changes& changes,
                  PortMaker& maker, routing::Facts& facts);

} // namespace bier::router

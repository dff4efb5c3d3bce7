// The way in to the router of the thread's network namespace.
#pragma once

#include "kernel/datapath.hpp"
#include "net/netlink.hpp"

namespace bier {

std::optional<kernel::Datapath> find_datapath(net::Netlink& netlink);

} // namespace bier

// The way in to the router of the thread's network namespace.
#pragma once

#include "base/fd.hpp"
#include "kernel/datapath.hpp"
#include "net/netlink.hpp"

namespace bier {

enum class Access : std::uint8_t { read, write };

// Waits until no other command changes this namespace's router, or for `write`, uses it.
// The lock lasts as long as the descriptor.
Fd lock_router(Access access);

std::optional<kernel::Datapath> find_datapath(net::Netlink& netlink);

} // namespace bier

// Locks that keep two commands from changing one router at once. Each ends with its descriptor.
#pragma once

#include <cstdint>
#include <optional>

#include "base/fd.hpp"

namespace bier::router {

enum class Access : std::uint8_t { read, write };

// Waits until no other command changes this namespace's router, or for `write`, uses it.
Fd lock_router(Access access);

// At most one process in a namespace holds each of these.
enum class InstanceLock : std::uint8_t { daemon = 1, monitor };

// Nothing if another has it.
std::optional<Fd> try_lock_instance(InstanceLock instance);
bool is_instance_running(InstanceLock instance);

// Tells the namespace from all others that exist.
std::uint64_t netns_number();

} // namespace bier::router

// Who uses the router of the thread's network namespace. A lock lasts as long as its descriptor.
#pragma once

#include <cstdint>
#include <optional>

#include "base/fd.hpp"

namespace bier {

enum class Access : std::uint8_t { read, write };

// Waits until no other command changes this namespace's router, or for `write`, uses it.
Fd lock_router(Access access);

// What only one process at a time may be.
enum class Post : std::uint8_t { daemon = 1, monitor };

// Nothing if another has it.
std::optional<Fd> take_post(Post post);
bool is_taken(Post post);

// Tells the namespace from all others that exist.
std::uint64_t netns_number();

} // namespace bier

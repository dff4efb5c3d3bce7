// What the daemon counts about itself. The metrics read it from their own threads.
#pragma once

#include <atomic>
#include <cstdint>

namespace bier::daemon {

struct Statistics {
    std::atomic<std::uint64_t> updates;
    std::atomic<std::uint64_t> failed_updates;
    std::atomic<std::uint64_t> refused_files;
    std::atomic<std::uint64_t> overruns;
    std::atomic<std::uint64_t> carrier_losses;
};

} // namespace bier::daemon

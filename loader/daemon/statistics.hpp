// What the daemon counts about itself. The metrics read it from their own threads.
#pragma once

#include <atomic>
#include <cstdint>

#include "config/signalling.hpp"

namespace bier::daemon {

struct Statistics {
    std::atomic<std::uint64_t> updates;
    std::atomic<std::uint64_t> failed_updates;
    std::atomic<std::uint64_t> refused_files;
    std::atomic<std::uint64_t> overruns;
    std::atomic<std::uint64_t> carrier_losses;
    std::atomic<std::uint64_t> malformed; // PDUs and TLVs, of any protocol

    std::atomic<Protocol> protocol;
    std::atomic<bool> igp_is_up;
    std::atomic<std::uint64_t> igp_entries;
    std::atomic<std::uint64_t> igp_refused;
    std::atomic<std::uint64_t> igp_problems;
};

} // namespace bier::daemon

// What the daemon counts about itself. The metrics read it from their own threads.
#pragma once

#include <atomic>
#include <cstdint>
#include <map>
#include <mutex>
#include <set>

#include "base/address.hpp"
#include "config/signalling.hpp"

namespace bier::runtime {

struct PortStatus {
    std::array<Address, 2> queriers; // by family
    std::array<bool, 2> is_querier{};
    std::uint64_t groups = 0;
    std::uint64_t sources = 0;
    std::uint64_t refused_groups = 0;
    std::uint64_t refused_sources = 0;
    std::uint64_t refused_reports = 0;
    std::uint64_t refused_any_source = 0; // joins without a source, in the range for SSM
    // The keys for which a join has been refused of late, each with one such group.
    std::map<std::string, Address> limits_hit;
};

struct ListenerStatus {
    std::map<std::string, PortStatus> ports;
    std::uint64_t groups = 0;
    std::uint64_t unwritten = 0;
};

// Why advertisements are not used.
struct IgpReasons {
    std::set<std::string> problems;
    std::set<std::string> harmless;
};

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

    std::atomic<std::uint64_t> echo_requests;
    std::atomic<std::uint64_t> echo_replies;
    std::atomic<std::uint64_t> control_losses;
    std::atomic<std::uint64_t> refused_mtu_probes;

    mutable std::mutex mutex;
    ListenerStatus listeners; // under the mutex
    IgpReasons igp_reasons;   // the same

    [[nodiscard]] ListenerStatus listener_status() const {
        const std::scoped_lock lock(mutex);
        return listeners;
    }
};

} // namespace bier::runtime

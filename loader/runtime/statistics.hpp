// What the daemon counts about itself. The metrics read it from their own threads.
#pragma once

#include <atomic>
#include <cstdint>
#include <map>
#include <mutex>
#include <set>
#include <vector>

#include "base/address.hpp"
#include "base/ids.hpp"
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

struct PimNeighborStatus {
    Address address;
    std::optional<std::uint32_t> dr_priority;
    bool is_of_domain = false;
    std::uint64_t groups = 0; // that this router has joined through it
};

struct PimLinkStatus {
    Address address; // all zeros where PIM does not run
    Address designated_router;
    std::vector<PimNeighborStatus> neighbors;
};

struct PimPortStatus {
    std::array<PimLinkStatus, 2> links; // by family
    std::uint64_t groups = 0;           // that the neighbours have joined
    std::uint64_t sources = 0;
    std::uint64_t asserts = 0;
    std::map<std::string, std::uint64_t> refused;
    std::vector<std::string> problems;
};

struct PimStatus {
    bool is_in_use = false;
    std::map<std::string, PimPortStatus> ports;
    std::map<Address, std::optional<BfrId>> borders; // by RP
    std::uint64_t streams = 0;
    std::uint64_t registering = 0;
    std::uint64_t registers = 0;
    std::uint64_t malformed = 0;
    std::map<std::string, std::uint64_t> refused;
    std::vector<std::string> problems; // which lose streams
    std::vector<std::string> advice;   // which may
};

struct ListenerStatus {
    PimStatus pim;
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
    std::atomic<std::uint64_t> refused_lan_messages;
    std::atomic<std::uint64_t> unwritten_macs;
    std::atomic<std::uint64_t> unsent_registers;

    mutable std::mutex mutex;
    ListenerStatus listeners; // under the mutex
    IgpReasons igp_reasons;   // the same

    [[nodiscard]] ListenerStatus listener_status() const {
        const std::scoped_lock lock(mutex);
        return listeners;
    }
};

} // namespace bier::runtime

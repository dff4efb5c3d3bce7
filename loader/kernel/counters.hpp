// Reads the packet counters, which the BPF programs keep for each CPU, and sums them.
#pragma once

#include "kernel/datapath.hpp"
#include "routing/tables/tables.hpp"

namespace bier::kernel {

inline bier_counter operator+(const bier_counter& a, const bier_counter& b) {
    return {a.packets + b.packets, a.bytes + b.bytes};
}

struct NamedCounter {
    std::string_view name;
    bier_counter counter;
};

struct Counters {
    std::vector<NamedCounter> drops;
    std::vector<NamedCounter> events;
    std::map<std::string, bier_port_counters> ports;
    std::map<std::string, bier_counter> lost; // after a redirect, by port
    std::map<std::string, bier_counter> neighbors;
    std::map<BiftId, bier_counter> bifts;
    std::map<FlowKey, bier_counter> flows;
};

// For new maps, as it also sets the counters to zero.
void name_counters(const Datapath& datapath);

// For an enum bier_drop.
std::string_view name_of_drop(std::uint32_t reason);

Counters read_counters(const Datapath& datapath, const routing::CounterSlots& slots);

// For reading just those, and often. It has the slots that there were when it was made.
class NeighborCounters {
public:
    explicit NeighborCounters(const Datapath& datapath);

    // By slot.
    [[nodiscard]] std::vector<bier_counter> read() const;

private:
    std::vector<BpfMap> maps_;
};

using RedirectWatch = std::array<Fd, 2>;

// Has `lost-after-redirect` and `cpu-queue-full` counted for as long as the watch lives. Several do
// no harm.
RedirectWatch watch_redirects(const Datapath& datapath);

// Makes room for the slots, and zeroes those that have a new owner.
void prepare_counters(const Datapath& datapath, const routing::CounterSlots& slots,
                      const routing::CounterSlots& previous);

} // namespace bier::kernel

#include "kernel/reassemblies.hpp"

#include "base/clock.hpp"

namespace bier::kernel {

ExpiredReassemblies read_expired_reassemblies(const Datapath& datapath) {
    const BpfMap* map = datapath.find_map("reassemblies");
    if (map == nullptr)
        return {};
    const auto now = read_clock(CLOCK_MONOTONIC_COARSE);
    ExpiredReassemblies abandoned;
    for (const auto [slots, entries] = map->dump<std::uint32_t, bier_reassembly>();
         const bier_reassembly& entry : entries) {
        const auto end = std::chrono::nanoseconds(entry.started) +
                         std::chrono::milliseconds(int{BIER_REASSEMBLY_TIME_MS});
        if (entry.state != BIER_REASSEMBLY_OPEN || end >= now)
            continue;
        abandoned.counter.packets++;
        abandoned.counter.bytes += entry.received;
        abandoned.latest = std::max(abandoned.latest, end);
    }
    return abandoned;
}

} // namespace bier::kernel

#include "kernel/recent.hpp"

#include <netinet/in.h>

#include "base/clock.hpp"
#include "bier/drops.h"
#include "kernel/counters.hpp"
#include "kernel/reassemblies.hpp"

namespace bier::kernel {
namespace {

std::chrono::seconds age_of(std::uint64_t time) {
    return std::chrono::duration_cast<std::chrono::seconds>(read_clock(CLOCK_MONOTONIC) -
                                                            std::chrono::nanoseconds(time));
}

} // namespace

std::vector<Stream> read_recent_streams(const Datapath& datapath) {
    const BpfMap* map = datapath.find_map("recent_streams");
    if (map == nullptr)
        return {};
    std::vector<bier_stream> entries = map->dump<std::uint32_t, bier_stream>().second;
    std::ranges::sort(entries, std::greater{}, &bier_stream::time);
    std::vector<Stream> streams;
    for (const bier_stream& entry : entries)
        if (entry.time != 0)
            streams.push_back({entry.fate, IfIndex{entry.ifindex}, from_wire(entry.source),
                               from_wire(entry.group), ntohs(entry.source_port), ntohs(entry.port),
                               age_of(entry.time), entry.length});
    return streams;
}

std::map<std::string_view, std::chrono::seconds> read_drop_ages(const Datapath& datapath) {
    std::map<std::string_view, std::chrono::seconds> ages;
    const BpfMap* map = datapath.find_map("drop_times");
    for (std::uint32_t reason = 1; map != nullptr && reason < BIER_DROP_END; reason++)
        if (const auto time = map->find<std::uint64_t>(reason).value_or(0); time != 0)
            ages[name_of_drop(reason)] = age_of(time);
    if (const auto latest = read_expired_reassemblies(datapath).latest.count(); latest != 0)
        ages[name_of_drop(BIER_DROP_FRAGMENT_MISSING)] = age_of(static_cast<std::uint64_t>(latest));
    return ages;
}

} // namespace bier::kernel

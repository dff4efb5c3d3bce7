#include "kernel/recent.hpp"

#include <algorithm>
#include <fmt/format.h>
#include <netinet/icmp6.h>
#include <netinet/in.h>

#include "base/clock.hpp"
#include "bier/drops.h"
#include "kernel/counters.hpp"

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
            streams.push_back({entry.fate, IfIndex{entry.ifindex}, routing::from_wire(entry.source),
                               routing::from_wire(entry.group), ntohs(entry.source_port),
                               ntohs(entry.port), age_of(entry.time), entry.length});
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

std::vector<bier_icmp_error> read_icmp_log(const Datapath& datapath) {
    auto errors = datapath.map("icmp_log").dump<std::uint32_t, bier_icmp_error>().second;
    std::erase_if(errors, [](const bier_icmp_error& error) { return error.sequence == 0; });
    std::ranges::sort(errors, {}, &bier_icmp_error::sequence);
    return errors;
}

std::string describe(const bier_icmp_error& error) {
    switch (error.type) {
    case ICMP6_DST_UNREACH:
        return fmt::format("Destination Unreachable, code {}", error.code);
    case ICMP6_PACKET_TOO_BIG:
        return fmt::format("Packet Too Big, MTU {}", error.parameter);
    case ICMP6_TIME_EXCEEDED:
        return "Time Exceeded";
    case ICMP6_PARAM_PROB:
        return fmt::format("Parameter Problem at octet {}", error.parameter);
    default:
        return fmt::format("type {}, code {}", error.type, error.code);
    }
}

} // namespace bier::kernel

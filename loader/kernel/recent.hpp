// Reads what the BPF programs remember of the latest streams, drops and ICMP errors. A router of
// layout 3 or earlier has only the errors.
#pragma once

#include <chrono>

#include "base/address.hpp"
#include "base/ids.hpp"
#include "kernel/datapath.hpp"

namespace bier::kernel {

struct Stream {
    bier_stream_fate fate{};
    IfIndex ifindex{};
    Address source;
    Address group;
    std::uint16_t source_port = 0;
    std::uint16_t port = 0;
    std::chrono::seconds age{}; // of its last packet
    std::uint32_t length = 0;   // of that packet, if it was too big
};

// The latest first.
std::vector<Stream> read_recent_streams(const Datapath& datapath);

// By reason, for each that has had one: how long ago the last drop was.
std::map<std::string_view, std::chrono::seconds> read_drop_ages(const Datapath& datapath);

// Payloads that never became whole. The programs count one only when they need its entry again.
struct ExpiredReassemblies {
    bier_counter counter{};
    std::chrono::nanoseconds latest{}; // when the last one's time ran out, by CLOCK_MONOTONIC
};

ExpiredReassemblies read_expired_reassemblies(const Datapath& datapath);

// The latest ICMPv6 errors about this router's packets, oldest first.
std::vector<bier_icmp_error> read_icmp_log(const Datapath& datapath);

std::string describe(const bier_icmp_error& error);

} // namespace bier::kernel

// Payloads that never became whole. The programs count one only when they need its entry again.
#pragma once

#include <chrono>

#include "kernel/datapath.hpp"

namespace bier::kernel {

struct ExpiredReassemblies {
    bier_counter counter{};
    std::chrono::nanoseconds latest{}; // when the last one's time ran out, by CLOCK_MONOTONIC
};

ExpiredReassemblies read_expired_reassemblies(const Datapath& datapath);

} // namespace bier::kernel

// Reads the kernel's clocks, and turns the BPF programs' time since boot into the time of day.
#pragma once

#include <chrono>
#include <ctime>
#include <string>

namespace bier {

inline std::chrono::nanoseconds read_clock(clockid_t clock) {
    timespec now{};
    clock_gettime(clock, &now);
    return std::chrono::seconds(now.tv_sec) + std::chrono::nanoseconds(now.tv_nsec);
}

inline std::chrono::nanoseconds since_boot() {
    return read_clock(CLOCK_BOOTTIME);
}

inline std::chrono::system_clock::time_point wall_time_of(std::uint64_t nanoseconds_since_boot) {
    return std::chrono::system_clock::now() - since_boot() +
           std::chrono::nanoseconds(nanoseconds_since_boot);
}

// As in 2026-01-31T12:00:00.000001Z.
std::string time_text(std::chrono::system_clock::time_point time);

} // namespace bier

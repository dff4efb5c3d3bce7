// Sets up one router to be measured, between packet generators and sinks that check every copy.
#pragma once

#include <chrono>
#include <deque>

#include "benchmark/lane.hpp"
#include "benchmark/vpp.hpp"
#include "router/installer.hpp"

namespace bier::bench {

using Seconds = std::chrono::duration<double>;

struct Sample {
    Seconds time{};
    std::uint64_t due = 0;
    Tally tally;

    Sample& operator+=(const Sample& other);
    [[nodiscard]] double copies_per_second() const;
    [[nodiscard]] double lost() const; // the share of the due copies
};

class Stand {
public:
    // Fails unless the copies of a first few packets are right to the last bit checked.
    Stand(const Setup& setup, const std::string& vpp_program);

    // Sends frames as fast as they are forwarded.
    Sample measure(Seconds time);
    // In microseconds, of single packets, for a timed setup.
    std::vector<double> latencies(std::size_t count);
    // A figure under the wrong heading would be worse than none.
    void require_path() const;

private:
    void start_router(const std::string& vpp_program, const PortMacs& macs);
    void check_variants(Lane& lane);
    Sample measure_lane(Lane& lane, Seconds time) const;
    // Does `work` while the router runs as it does for its users.
    template <typename Work>
    auto while_running(Work work);

    Setup setup_;
    Domain domain_;
    lab::Rig rig_;
    std::deque<Lane> lanes_;
    std::optional<router::Installer> installer_;
    std::optional<Vpp> vpp_;
};

} // namespace bier::bench

// Sets up one router to be measured, between packet generators and sinks that check every copy.
#pragma once

#include <chrono>
#include <deque>

#include "benchmark/lane.hpp"
#include "benchmark/vpp.hpp"
#include "router/installer.hpp"

namespace bier::bench {

class Stand : public Contestant {
public:
    // Fails unless the copies of a first few packets are right to the last bit checked.
    Stand(const Setup& setup, const std::string& vpp_program);

    Sample measure(Seconds time) override;
    // In microseconds, of single packets, for a timed setup.
    std::vector<double> latencies(std::size_t count);
    void require_path() const override;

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

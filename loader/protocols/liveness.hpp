// Judges one route to a neighbour by the answers to its probes. It counts rounds of probes and not
// time, so a prober that is kept waiting for a CPU blames nobody.
#pragma once

#include <chrono>

#include "bier/liveness.h"

namespace bier::protocols {

class LivenessDetector {
public:
    using Time = std::chrono::steady_clock::time_point;

    // It carries on from that state.
    explicit LivenessDetector(bier_liveness_state state = BIER_LIVENESS_UNKNOWN);

    // Ends a round, in which an answer has come or not.
    void judge(bool is_heard, std::uint32_t multiplier, Time now);
    // Begins the next, and returns how many probes to send in it. Without `is_wanted`, they are
    // only those that settle a doubt.
    unsigned ask(bool is_wanted, Time now);

    [[nodiscard]] bier_liveness_state state() const { return state_; }

private:
    void go_silent(Time now);

    bier_liveness_state state_;
    bool is_asked_ = false;
    std::uint32_t missed_ = 0; // rounds in a row
    std::chrono::seconds hold_;
    Time since_{}; // when it was last held down, or came up after that
    Time last_asked_{};
};

} // namespace bier::protocols

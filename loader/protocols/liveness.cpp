#include "protocols/liveness.hpp"

#include <algorithm>
#include <utility>

namespace bier::protocols {
namespace {

using namespace std::chrono_literals;

constexpr auto shortest_hold = 1s;
constexpr auto longest_hold = 64s;
constexpr auto flap_memory = 60s;
// So that a congested link, which loses many of them, does not pass for a dead one.
constexpr unsigned probes_in_doubt = 3;
// Another maker's router answers such pings with its CPU, if at all.
constexpr auto between_unanswered = 1s;

} // namespace

LivenessDetector::LivenessDetector(bier_liveness_state state)
    : state_(state == BIER_LIVENESS_HELD_DOWN ? BIER_LIVENESS_SILENT : state),
      hold_(shortest_hold) {}

void LivenessDetector::go_silent(Time now) {
    const bool flaps = since_ != Time{} && now < since_ + flap_memory;
    hold_ = flaps ? std::min<std::chrono::seconds>(2 * hold_, longest_hold) : shortest_hold;
    state_ = BIER_LIVENESS_SILENT;
}

void LivenessDetector::judge(bool is_heard, std::uint32_t multiplier, Time now) {
    const bool was_asked = std::exchange(is_asked_, false);
    if (is_heard) {
        missed_ = 0;
        if (state_ == BIER_LIVENESS_SILENT) {
            state_ = BIER_LIVENESS_HELD_DOWN;
            since_ = now;
        } else if (state_ != BIER_LIVENESS_HELD_DOWN) {
            state_ = BIER_LIVENESS_UP;
        } else if (now >= since_ + hold_) {
            state_ = BIER_LIVENESS_UP;
            since_ = now;
        }
    } else if (was_asked && ++missed_ >= multiplier) {
        missed_ = 0;
        if (state_ == BIER_LIVENESS_UNKNOWN)
            state_ = BIER_LIVENESS_UNANSWERED;
        else if (state_ == BIER_LIVENESS_UP || state_ == BIER_LIVENESS_HELD_DOWN)
            go_silent(now);
    }
}

unsigned LivenessDetector::ask(bool is_wanted, Time now) {
    unsigned probes = is_wanted || state_ == BIER_LIVENESS_HELD_DOWN ? 1 : 0;
    if (state_ == BIER_LIVENESS_UNANSWERED && now < last_asked_ + between_unanswered)
        probes = 0;
    else if (missed_ != 0 && state_ == BIER_LIVENESS_UNKNOWN)
        probes = 1;
    else if (missed_ != 0 && (state_ == BIER_LIVENESS_UP || state_ == BIER_LIVENESS_HELD_DOWN))
        probes = probes_in_doubt;
    is_asked_ = probes != 0;
    if (is_asked_)
        last_asked_ = now;
    return probes;
}

} // namespace bier::protocols

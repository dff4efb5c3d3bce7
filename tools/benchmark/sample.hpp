// What a contender has done in some time, and what is asked of any contender.
#pragma once

#include <chrono>

#include "base/owned.hpp"

namespace bier::bench {

using Seconds = std::chrono::duration<double>;
using Clock = std::chrono::steady_clock;

struct Tally {
    std::uint64_t correct = 0;
    std::uint64_t wrong = 0;
};

struct Sample {
    Seconds time{};
    std::uint64_t due = 0;
    Tally tally;

    Sample& operator+=(const Sample& other) {
        time += other.time;
        due += other.due;
        tally = {tally.correct + other.tally.correct, tally.wrong + other.tally.wrong};
        return *this;
    }
    [[nodiscard]] double copies_per_second() const {
        return static_cast<double>(tally.correct) / time.count();
    }
    // The share of the due copies.
    [[nodiscard]] double lost() const {
        return 1 - (static_cast<double>(tally.correct) / static_cast<double>(due));
    }
};

class Contestant : NonMovable {
public:
    virtual ~Contestant() = default;

    // Sends as fast as the packets are forwarded.
    virtual Sample measure(Seconds time) = 0;
    // A figure under the wrong heading would be worse than none.
    virtual void require_path() const {}
};

} // namespace bier::bench

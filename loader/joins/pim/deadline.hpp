// The earliest of many timers, which are then all looked at. They are left to gather for a moment,
// so that thousands of them do not cost a look at all for each.
#pragma once

#include "joins/table.hpp"
#include "protocols/pim.hpp"

namespace bier::joins::pim {

namespace wire = protocols::pim;
using gmp::Sources;
using wire::Tree;

class Deadline {
public:
    void note(Time time) { next_ = std::min(next_, std::max(time, rest_until_)); }
    // If it has come, the caller notes all that are still to come.
    bool take(Time now) {
        if (now < next_)
            return false;
        next_ = Time::max();
        rest_until_ = now + std::chrono::milliseconds(50);
        return true;
    }
    [[nodiscard]] Time next() const { return next_; }

private:
    Time next_ = Time::max();
    Time rest_until_;
};

inline Time after_holdtime(Time now, std::uint16_t holdtime) {
    return holdtime == wire::forever ? Time::max() : now + std::chrono::seconds(holdtime);
}

// Three messages in a row may be lost.
inline std::uint16_t holdtime_for(std::uint32_t interval) {
    return static_cast<std::uint16_t>(((interval * 7) + 1) / 2);
}

// The entries for one group, of a map whose keys are pairs that start with the group.
template <typename Map>
auto of_group(Map& map, const Address& group) {
    const auto first = map.lower_bound({group, {}});
    return std::ranges::subrange(first, std::find_if(first, map.end(), [&](const auto& one) {
                                     return one.first.first != group;
                                 }));
}

} // namespace bier::joins::pim

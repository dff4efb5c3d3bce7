// The listener's side of IGMP and MLD. Each record has a group's whole state, so that any one of
// them makes up for all that were lost. It does no I/O, and reads no clock.
#pragma once

#include <deque>
#include <map>

#include "protocols/gmp.hpp"

namespace bier::protocols::gmp {

class Reporter {
public:
    // One with more sources than a record holds is widened.
    void set(const Address& group, Filter filter);
    // With all zeros, for every group. It goes through them at most once a second.
    void ask(const Address& group);
    void ask_at(Time time, const Address& group) { deferred_.emplace(time, group); }

    // Changes first. Call it again at next_event().
    std::vector<Record> take(Time now, std::size_t most);
    [[nodiscard]] Time next_event() const;

    // take() in its two parts, for a caller who sends them to different places.
    std::vector<Record> take_changes(Time now, std::size_t most);
    std::vector<Record> take_round(Time now, std::size_t most);
    // Whether take_round() would start on all groups afresh.
    [[nodiscard]] bool begins_round(Time now) const {
        return !cursor_ && is_asked_for_all_ && next_round_ <= now;
    }

private:
    [[nodiscard]] Record record_of(const Address& group, bool is_change) const;

    std::map<Address, Filter> wanted_;
    std::set<Address> changed_;
    std::set<Address> asked_;
    std::deque<std::pair<Time, Address>> repeats_;
    std::set<std::pair<Time, Address>> deferred_;
    bool is_asked_for_all_ = false;
    std::optional<Address> cursor_; // the last group reported of all
    Time next_round_;
};

} // namespace bier::protocols::gmp

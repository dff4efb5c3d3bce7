// What this router has joined through one PIM neighbour (RFC 7761 sections 4.5.4 to 4.5.7).
#pragma once

#include "joins/pim/deadline.hpp"

namespace bier::joins::pim {

// Of one group.
struct Joined {
    std::optional<Address> rp{}; // if it has joined the shared tree
    Sources sources{};
    Sources pruned{}; // from the shared tree

    bool operator==(const Joined&) const = default;
};

class Upstream {
public:
    void set(const Address& group, Joined joined);
    // For a neighbour that has lost its state.
    void repeat_all();
    // Another router has sent that to this neighbour. Its prunes must not cut this router off.
    void overhear(const wire::GroupSet& set);

    // The changes, and everything once in each interval.
    std::vector<wire::GroupSet> take(Time now, std::chrono::seconds interval, std::size_t most);
    [[nodiscard]] Time next_event() const {
        return due_.empty() && overrides_.empty() ? next_refresh_ : Time{};
    }
    [[nodiscard]] bool is_idle() const { return joined_.empty() && due_.empty(); }
    [[nodiscard]] std::size_t size() const { return joined_.size(); }

private:
    std::map<Address, Joined> joined_;
    std::map<Address, Joined> due_; // each with what may have to be pruned
    std::set<Address> overrides_;   // groups whose joins are due without their prunes
    Time next_refresh_;
};

} // namespace bier::joins::pim

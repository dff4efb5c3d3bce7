// Where two routers forward one stream onto a link, Asserts settle which of them goes on (RFC 7761
// section 4.6).
#pragma once

#include <functional>

#include "joins/pim/deadline.hpp"

namespace bier::joins::pim {

class Asserts {
public:
    static constexpr std::size_t limit = 4096;

    // This router on the link, for one source or, with all zeros, for the shared tree.
    struct Stance {
        Address address;
        std::optional<wire::Metric> metric; // if it forwards that tree onto the link: CouldAssert
        bool forwards = false;              // by that tree, or from the shared one
        bool is_toward_root = false;        // its route there leads out of the link
        bool is_tracked = false;            // AssertTrackingDesired
    };
    using StanceFor = std::function<Stance(const Address& source)>;

    // A packet has arrived that this router forwards there too.
    void hear_data(const Address& group, const Address& source, const StanceFor& own, Time now);
    void hear(const wire::Assert& message, const Address& from, const StanceFor& own, Time now);
    // A router downstream still takes this one for the forwarder.
    void hear_join(const Address& group, const Address& source);
    // After this router's own part may have changed.
    void review(const Address& group, const StanceFor& own);
    // Forgets the winners for which it holds.
    void forget_if(const std::function<bool(const Address&)>& holds);

    // Runs the timers, and returns what is to be sent.
    std::vector<wire::Assert> advance(Time now);
    [[nodiscard]] Time next_event() const { return due_.empty() ? deadline_.next() : Time{}; }
    std::set<Address> take_changes() { return std::exchange(changes_, {}); }

    // Another router's address, if that has won.
    [[nodiscard]] std::optional<Address> winner(const Address& group, const Address& source) const;
    // The sources that another router than that one has won.
    [[nodiscard]] Sources won_by_others(const Address& group, const Address& than) const;
    // The sources that this router has stopped forwarding there. All zeros is the shared tree.
    [[nodiscard]] Sources lost(const Address& group) const;
    [[nodiscard]] std::size_t size() const { return states_.size(); }
    [[nodiscard]] std::uint64_t refused() const { return refused_; }

private:
    using Key = std::pair<Address, Address>;

    struct State {
        std::optional<Address> winner; // unless it is this router
        wire::Metric metric;
        Time until;
        bool yields = false; // it would forward, had it not lost
    };

    void win(const Key& key, const Address& source, const wire::Metric& metric, Time now);
    void store(const Key& key, const State& state);
    void erase(const Key& key);
    // Returns whether that had state before, or has it afterwards.
    bool run(const Key& key, const wire::Assert& message, const Address& from, const Stance& own,
             Time now);

    std::map<Key, State> states_;
    std::vector<wire::Assert> due_;
    std::set<Address> changes_;
    Deadline deadline_;
    std::uint64_t refused_ = 0;
};

} // namespace bier::joins::pim

// The MAC addresses of the next hops, which it has the kernel find. XDP cannot wait for neighbour
// discovery, and the kernel never sees what XDP sends.
#pragma once

#include <chrono>
#include <set>

#include "net/notifications.hpp"

namespace bier::router {

// A next hop by which probes go unanswered, so that its MAC address may have changed.
struct Doubt {
    net::Gateway gateway;
    bool is_new = false; // they were answered until just now
};

class MacAddresses {
public:
    using Clock = std::chrono::steady_clock;

    // `is_probed` says that verify() will be told of any that stops working.
    void follow(const std::set<net::Gateway>& gateways, bool is_probed);
    // Asks for them all, and waits a few seconds at most.
    void await(net::Netlink& netlink);
    // Takes what the kernel knows by now, and has it ask for the rest.
    void refresh(net::Netlink& netlink);
    // When refresh() has something to do, unless a notice comes first.
    [[nodiscard]] std::optional<Clock::time_point> next_refresh() const;
    // Returns whether refresh() is due.
    bool take(net::Netlink& netlink, const net::NeighborNotice& notice);
    void verify(net::Netlink& netlink, const std::vector<Doubt>& doubts);

    [[nodiscard]] std::optional<Mac> find(const net::Gateway& gateway) const;

private:
    struct Known {
        std::optional<Mac> mac{}; // kept while the kernel asks again
        bool has_failed = false;  // without a MAC address: a whole discovery has gone unanswered
        // The rest is for a crowd.
        Clock::time_point due{};
        Clock::duration pause{};
        bool is_asked = false;
        bool is_own_entry = false; // the kernel had none
        bool is_doubted = false;

        [[nodiscard]] bool is_awaited(Clock::time_point since) const;
    };

    void await_few(net::Netlink& netlink);
    // The kernel's table holds 1024 entries by default, for all that the machine talks to. So for a
    // crowd, it asks for a few at a time and takes their entries out again.
    [[nodiscard]] bool is_crowd() const;
    void await_crowd(net::Netlink& netlink);
    void refresh_crowd(net::Netlink& netlink);
    void take_entry(net::Netlink& netlink, const net::Gateway& gateway,
                    const net::NeighborEntry& entry, Known& known) const;

    std::map<net::Gateway, Known> known_;
    bool is_probed_ = false;
};

} // namespace bier::router

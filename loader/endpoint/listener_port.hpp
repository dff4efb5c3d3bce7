// IGMP and MLD on one access port: the querier, its limits, and the joins toward another querier.
// It does no I/O, and reads no clock.
#pragma once

#include "base/join.hpp"
#include "base/prefixes.hpp"
#include "config/listener_settings.hpp"
#include "protocols/querier.hpp"
#include "protocols/reporter.hpp"
#include "routing/tables/counter_slots.hpp"
#include "runtime/statistics.hpp"

namespace bier::endpoint {

namespace gmp = protocols::gmp;

struct PortFacts {
    CounterSlot slot{};
    IfIndex ifindex{};
    bool is_up = false;
    std::array<Address, 2> addresses{}; // by family
    std::optional<Esi> esi;
    std::vector<BfrId> members; // the others on its segment
    Prefixes boundary{};

    bool operator==(const PortFacts&) const = default;
};

class ListenerPort {
public:
    ListenerPort() = default;
    ListenerPort(const ListenerPort&) = delete;
    ListenerPort& operator=(const ListenerPort&) = delete;
    ListenerPort(ListenerPort&&) = delete;
    ListenerPort& operator=(ListenerPort&&) = delete;
    ~ListenerPort() = default;

    void configure(const ListenerSettings& settings, const PortFacts& facts, gmp::Time now);
    [[nodiscard]] const PortFacts& facts() const { return facts_; }

    // Returns false if it is over the port's rate.
    bool hear(const gmp::Message& message, gmp::Time now);
    // As if a host had just reported it.
    void resume(const Address& group, const gmp::Filter& filter, gmp::Time now);

    // What this machine's own sockets have joined on it. Adds the groups that have changed.
    void set_local_joins(const Joins& joins, std::set<Address>& changed);

    // Nothing while the port is down, or for a group in its boundary.
    [[nodiscard]] gmp::Filter filter(const Address& group) const;
    [[nodiscard]] std::vector<Address> groups() const;
    // Runs the timers. Returns the queries that are due, and adds the groups that have changed.
    std::vector<gmp::Message> advance(gmp::Time now, std::set<Address>& changed);

    // Whether another querier has taken over since the last call, and must be told of every group.
    bool take_new_rival() { return std::exchange(has_new_rival_, false); }
    [[nodiscard]] bool joins_upstream(const Address& group) const;
    // What the rest of the domain wants from this port's hosts.
    void want(const Address& group, gmp::Filter filter);
    std::vector<gmp::Message> take_reports(gmp::Time now, std::size_t most);

    [[nodiscard]] gmp::Time next_event() const;
    [[nodiscard]] runtime::PortStatus status() const;

private:
    struct Side {
        gmp::Querier querier;
        std::optional<gmp::Reporter> upstream{};
    };

    Side& side(gmp::Family family) { return sides_.at(number(family)); }
    [[nodiscard]] const Side& side(gmp::Family family) const { return sides_.at(number(family)); }
    void follow_election(Side& side);

    ListenerSettings settings_;
    PortFacts facts_;
    gmp::Quota allowance_{settings_.max_groups, settings_.max_sources};
    std::array<Side, 2> sides_{Side{gmp::Querier(allowance_)}, Side{gmp::Querier(allowance_)}};
    Joins local_;
    std::size_t refused_local_ = 0;
    gmp::Time paid_until_; // for the reports so far, at the port's rate
    std::uint64_t refused_reports_ = 0;
    bool has_new_rival_ = false;
};

} // namespace bier::endpoint

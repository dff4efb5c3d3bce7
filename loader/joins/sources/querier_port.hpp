// IGMP and MLD on one access port: the querier, its limits, and the joins toward the LAN's
// switches and multicast routers.
#pragma once

#include "joins/source.hpp"
#include "protocols/querier.hpp"
#include "protocols/reporter.hpp"

namespace bier::joins {

class QuerierPort : NonMovable {
public:
    void configure(const ListenerSettings& settings, const PortFacts& facts, Time now);
    [[nodiscard]] const PortFacts& facts() const { return facts_; }

    // Returns false if it is over the port's rate.
    bool hear(const gmp::Message& message, Time now);
    // As if a host had just reported it.
    void resume(const Address& group, const Filter& filter, Time now);

    [[nodiscard]] Filter filter(const Address& group) const;
    [[nodiscard]] std::set<Address> groups() const;
    // Runs the timers. Returns the queries that are due, and adds the groups that have changed.
    std::vector<gmp::Message> advance(Time now, std::set<Address>& changed);

    // Whether it has begun to join upstream since the last call, and must be told of every group.
    bool take_new_upstream() { return std::exchange(has_new_upstream_, false); }
    [[nodiscard]] bool joins_upstream(const Address& group) const;
    // What the rest of the domain wants from this port's hosts.
    void want(const Address& group, Filter filter);
    std::vector<gmp::Message> take_reports(Time now, std::size_t most);

    [[nodiscard]] Time next_event() const;
    void add_status(runtime::PortStatus& status) const;

private:
    struct Side {
        gmp::Querier querier;
        std::optional<gmp::Reporter> upstream{};
    };

    Side& side(gmp::Family family) { return sides_.at(number(family)); }
    [[nodiscard]] const Side& side(gmp::Family family) const { return sides_.at(number(family)); }
    void hear(const gmp::Record& record, gmp::Version version, Time now);
    void note_hit(const char* key, const Address& group, Time now);
    static void answer(Side& side, const gmp::Query& query, Time now);

    ListenerSettings settings_;
    PortFacts facts_;
    gmp::Quota quota_{settings_.max_groups, settings_.max_sources};
    std::array<Side, 2> sides_{Side{gmp::Querier(quota_)}, Side{gmp::Querier(quota_)}};
    Time paid_until_; // for the reports so far, at the port's rate
    std::uint64_t refused_reports_ = 0;
    std::uint64_t refused_any_source_ = 0;
    std::map<std::string, std::pair<Address, Time>>
        hits_; // each until a host would have tried again
    bool has_new_upstream_ = false;
};

} // namespace bier::joins

// The router's side of IGMP or MLD on one link (RFC 9776 section 6, RFC 9777 section 7). It does no
// I/O, and reads no clock.
#pragma once

#include <map>

#include "protocols/gmp.hpp"

namespace bier::protocols::gmp {

// What a port's hosts may still ask for. Both families draw on it.
struct Quota {
    std::int64_t groups = 0;
    std::int64_t sources = 0;
    std::uint64_t refused_groups = 0;
    std::uint64_t refused_sources = 0;
};

class Querier {
public:
    struct Timers {
        std::chrono::seconds query_interval{125};
        std::chrono::milliseconds last_member_interval{1000};
        Version version = Version::v3; // of its own queries
    };

    // The work of each change to a group grows with these.
    static constexpr std::size_t max_sources_in_group = 64;

    explicit Querier(Quota& quota) : quota_(quota) {}

    // `address` is all zeros if the port has none. It then gives way to any other querier.
    void configure(const Timers& timers, const Address& address);
    // For a link that has just come up.
    void start(Time now);

    void hear(const Record& record, Version version, Time now);
    void hear(const Query& query, const Message& message, Time now);
    // Runs the timers, and returns the queries that are due.
    std::vector<Query> advance(Time now);
    [[nodiscard]] Time next_event() const;

    [[nodiscard]] Filter filter(const Address& group) const;
    [[nodiscard]] std::vector<Address> groups() const;
    [[nodiscard]] std::size_t size() const { return groups_.size(); }
    // The groups whose filter has changed since the last call.
    std::set<Address> take_changes() { return std::exchange(changes_, {}); }

    struct OtherQuerier {
        Address address;
        Version version = Version::v3;
        Time until;
        std::uint8_t robustness = 0;
        std::chrono::seconds interval{};
    };
    // The one that has won the election, unless this one has.
    [[nodiscard]] const std::optional<OtherQuerier>& other_querier() const {
        return other_querier_;
    }
    [[nodiscard]] const Address& address() const { return address_; }
    // That of the link's queries, whoever sends them.
    [[nodiscard]] Version version() const {
        return other_querier_ ? other_querier_->version : timers_.version;
    }

private:
    static constexpr Time never{}; // as a timer that is not running

    struct Source {
        Time expiry; // `never` for one that is excluded
        int queries = 0;
    };

    struct Group {
        Time expiry; // `never` in INCLUDE mode
        std::map<Address, Source> sources;
        Time v1_until;
        Time v2_until;
        int queries = 0;
        Time next_query;
        Time wake;
    };

    [[nodiscard]] int robustness() const;
    [[nodiscard]] std::chrono::milliseconds response_interval() const;
    // That many queries of the querier, which hosts may all miss.
    [[nodiscard]] std::chrono::milliseconds query_intervals() const;
    [[nodiscard]] std::chrono::milliseconds membership_interval() const;
    [[nodiscard]] std::chrono::milliseconds last_member_time() const;

    // Every change to a group goes through this.
    template <typename Work>
    void edit(const Address& address, Work work);
    void apply(const Record& record, Group& group, Time now);
    void expire(Group& group, Time now);
    void set_sources(const Sources& sources, Time expiry, bool only_new, Group& group);
    void question_sources(const Sources& listed, bool those, Group& group, Time now) const;
    void send_queries(const Address& address, Group& group, Time now,
                      std::vector<Query>& queries) const;

    Quota& quota_;
    Timers timers_;
    Address address_;
    std::optional<OtherQuerier> other_querier_;
    Time next_general_ = Time::max();
    int startup_queries_ = 0;
    std::map<Address, Group> groups_;
    std::set<std::pair<Time, Address>> wakes_;
    std::set<Address> changes_;
};

} // namespace bier::protocols::gmp

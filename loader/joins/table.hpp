// The one table of who wants which multicast group. Every source of joins reports to it, and
// nobody who reads it knows by which protocol a join came.
#pragma once

#include <variant>

#include "protocols/gmp.hpp"
#include "routing/tables/counter_slots.hpp"

namespace bier::joins {

namespace gmp = protocols::gmp;
using gmp::Filter, gmp::Time;

class JoinSource;

// One of this router's access ports, or another router.
using Receiver = std::variant<routing::CounterSlot, BfrId>;

struct Report {
    Filter filter{};           // an empty one withdraws the source's earlier report
    Time until = Time::max();  // for a source that keeps no timer of its own
    bool may_want_all = false; // it does, unless another source has a report for this receiver
};

// Of one group.
struct Wanted {
    std::map<routing::CounterSlot, Filter> ports;
    std::map<BfrId, Filter> routers;
};

class JoinTable {
public:
    void report(const JoinSource* source, Receiver receiver, const Address& group, Report report);
    // What that source said last.
    [[nodiscard]] Filter reported(const JoinSource* source, Receiver receiver,
                                  const Address& group) const;
    void expire(Time now);
    // For a port that has gone up or down, or with `is_gone`, out of the service.
    void review(routing::CounterSlot port, bool is_gone);
    // Has the group's entries worked out anew, though no report has changed.
    void review(const Address& group) { outdated_.insert(group); }
    void review_all();

    [[nodiscard]] Wanted wanted(const Address& group) const;
    [[nodiscard]] bool has_room_for(const Address& group) const;
    [[nodiscard]] std::size_t groups_on(routing::CounterSlot port) const;
    [[nodiscard]] bool has_outdated() const { return !outdated_.empty() || !joined_here_.empty(); }
    // All that a port has changed, so that a join never waits long, and up to `most` others.
    std::set<Address> take_outdated(std::size_t most);

private:
    using Reports = std::map<std::pair<Receiver, const JoinSource*>, Report>;

    // Withdraws the reports for which it holds.
    template <typename Predicate>
    void withdraw_if(Predicate holds);

    std::map<Address, Reports> groups_;
    std::map<Receiver, std::size_t> sizes_;
    std::set<Address> joined_here_;
    std::set<Address> outdated_;
};

} // namespace bier::joins

// PIM on one access port: its neighbours, what they have joined, and what is joined through them.
// The domain's routers on a shared LAN count as one, so each takes a Join to another as its own.
#pragma once

#include "joins/pim/asserts.hpp"
#include "joins/pim/downstream.hpp"
#include "joins/pim/neighbors.hpp"
#include "joins/pim/upstream.hpp"
#include "joins/source.hpp"

namespace bier::joins::pim {

class Port : NonMovable {
public:
    using StanceFor = std::function<Asserts::StanceFor(const Address& group)>;

    Port(std::string name, std::uint32_t generation_id)
        : name_(std::move(name)), generation_id_(generation_id) {}

    void configure(const ListenerSettings& limits, const PimSettings& settings,
                   const PortFacts& facts, Time now);
    [[nodiscard]] const std::string& name() const { return name_; }
    [[nodiscard]] const PortFacts& facts() const { return facts_; }

    void hear(const wire::Message& message, const Mac& from, const StanceFor& own, Time now);
    void run_timers(Time now);
    // With `is_leaving`, it says goodbye once all is pruned.
    void send(Time now, bool is_leaving, Output& output);
    [[nodiscard]] Time next_event() const;
    // Whether the neighbours have changed since the last call, so that any group may have.
    bool take_news() { return std::exchange(has_news_, false); }
    std::set<Address> take_changes();

    // In the IP version of that address.
    [[nodiscard]] const Neighbors& neighbors(const Address& like) const {
        return neighbors_.at(number(gmp::family_of(like)));
    }
    [[nodiscard]] bool is_designated(const Address& like) const;
    // The neighbour with that address, unless it is of the domain.
    [[nodiscard]] std::optional<Address> outsider(const Address& address,
                                                  const Address& like) const;
    // What it would forward there, were there no Asserts. `all` is what hosts and routers want.
    [[nodiscard]] Filter served(const Address& group, const Filter& all) const;
    // The same, less what it has lost with the shared tree's Assert.
    [[nodiscard]] Filter contested(const Address& group, const Filter& all) const;
    // The same, less the sources that it has lost too.
    [[nodiscard]] Filter forwarded(const Address& group, const Filter& all) const;
    // By neighbour. What is not among them is pruned.
    void join(const Address& group, std::map<Address, Joined> joined);
    void add_status(runtime::PimPortStatus& status) const;

    Downstream downstream;
    Asserts asserts;

private:
    void forget_lost_winners();
    void hear_hello(const wire::Message& message, const Mac& from, Time now);
    void hear_joins(const wire::JoinPrune& message, const Address& from, Time now);
    [[nodiscard]] bool is_ours(const Address& address) const;
    void send_body(const Address& like, wire::Body body, Time now, Output& output);
    void send_sets(const Address& upstream, std::vector<wire::GroupSet> sets, Time now,
                   Output& output);

    std::string name_;
    std::uint32_t generation_id_;
    PimSettings settings_;
    PortFacts facts_;
    std::array<Neighbors, 2> neighbors_;
    std::map<Address, Upstream> upstreams_;
    std::vector<wire::GroupSet> echoes_;
    std::vector<Address> former_addresses_; // of which the neighbours have yet to be rid
    bool has_news_ = false;
    std::uint64_t refused_neighbors_ = 0;
    std::uint64_t from_strangers_ = 0;
    std::uint64_t wrong_rps_ = 0;
    std::optional<std::pair<wire::GroupSet, Time>> wrong_rp_; // until it would have been repeated
};

} // namespace bier::joins::pim

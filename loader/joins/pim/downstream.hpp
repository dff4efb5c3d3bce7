// What the PIM routers on one link have joined through this one (RFC 7761 sections 4.5.1 to 4.5.3).
#pragma once

#include "config/listener_settings.hpp"
#include "joins/pim/deadline.hpp"

namespace bier::joins::pim {

class Downstream {
public:
    // The limits are those for a port's hosts.
    void configure(const ListenerSettings& settings) { settings_ = settings; }
    // A prune takes effect after `delay`, unless another router overrides it.
    void hear(const wire::GroupSet& set, std::uint16_t holdtime, const Address& from,
              std::chrono::milliseconds delay, Time now);
    // Returns the prunes that nobody has overridden.
    std::vector<wire::GroupSet> expire(Time now);
    void clear();
    [[nodiscard]] Time next_event() const { return deadline_.next(); }
    // The groups that have changed since the last call.
    std::set<Address> take_changes() { return std::exchange(changes_, {}); }

    [[nodiscard]] Filter filter(const Address& group) const;
    // Those that are joined by name, which the filter hides beside a join for any.
    [[nodiscard]] Sources sources(const Address& group) const;
    // The router that last joined it. For the shared tree, the address does not count.
    [[nodiscard]] std::optional<Address> joiner(const Address& group, wire::Entry entry) const;
    [[nodiscard]] std::vector<Address> groups() const;
    [[nodiscard]] std::size_t group_count() const { return groups_.size(); }
    [[nodiscard]] std::size_t source_count() const { return source_count_; }

    struct Refusals {
        std::uint64_t count = 0;
        std::string limit{}; // of the last one, as in runtime::PortStatus
        Address group{};
        Time until{}; // when it would have been repeated
    };
    [[nodiscard]] const Refusals& refusals() const { return refusals_; }

private:
    struct State {
        Time expiry;
        Time pending = Time::max(); // when a prune takes effect
        Address joiner{};
        Address rp{};
    };
    using Group = std::map<wire::Entry, State>;

    State* admit(const Address& group, const wire::Entry& entry, Time expiry);
    template <typename Predicate>
    void erase_if(const Address& group, Predicate holds);

    ListenerSettings settings_;
    std::map<Address, Group> groups_;
    std::size_t source_count_ = 0;
    std::set<Address> changes_;
    Deadline deadline_;
    Refusals refusals_;
};

} // namespace bier::joins::pim

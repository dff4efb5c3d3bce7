// The PIM routers on one link, in one IP version, and which of them is the designated router (RFC
// 7761 section 4.3).
#pragma once

#include "joins/pim/deadline.hpp"

namespace bier::joins::pim {

class Neighbors {
public:
    static constexpr std::size_t limit = 64;
    static constexpr std::size_t max_secondaries = 16; // that are kept of each, or sent

    struct Neighbor {
        wire::Hello hello;
        Mac mac;
        Time until;
    };

    enum class News : std::uint8_t { none, changed, started, refused };

    // `address` is all zeros while the link is down, or this router has none there.
    void configure(const Address& address, wire::Hello own, std::chrono::seconds interval,
                   Time now);
    [[nodiscard]] bool is_active() const { return address_ != Address{}; }
    [[nodiscard]] const Address& address() const { return address_; }
    [[nodiscard]] const wire::Hello& own() const { return own_; }

    News hear(const Address& from, const Mac& mac, wire::Hello hello, Time now);
    // Returns whether any has gone.
    bool expire(Time now);
    // `at_once` is for a neighbour that must know this router before its next message.
    bool take_hello(Time now, bool at_once);
    [[nodiscard]] Time next_event() const;

    [[nodiscard]] const std::map<Address, Neighbor>& all() const { return all_; }
    // The one that has that among its addresses.
    [[nodiscard]] std::optional<Address> find(const Address& address) const;
    [[nodiscard]] Address designated_router() const;
    // For which the others may override a prune.
    [[nodiscard]] std::chrono::milliseconds prune_delay() const;

private:
    Address address_;
    wire::Hello own_;
    std::chrono::seconds interval_{};
    std::map<Address, Neighbor> all_;
    Time next_hello_ = Time::max();
    Time last_hello_;
    bool owes_hello_ = false;
};

} // namespace bier::joins::pim

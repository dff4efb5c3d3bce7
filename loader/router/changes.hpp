// The record of what `apply` has done to the machine. Each change is written to a map before it is
// made, so that `down` can undo it even if `apply` was killed.
#pragma once

#include <functional>
#include <set>

#include "bier/tables.h"
#include "kernel/datapath.hpp"
#include "net/interfaces.hpp"

namespace bier::router {

struct Change {
    bier_change_kind kind{};
    IfIndex ifindex{}; // unless the change makes the interface, which then goes by name
    Address address{};
    std::string name{};
    std::uint8_t prefix_length = 0; // of a route to the host interface

    auto operator<=>(const Change&) const = default;
};

class Changes {
public:
    Changes(const kernel::Datapath& datapath, net::Netlink& netlink);

    // Calls `make` unless what it would make is `present`. What someone else made stays theirs.
    void ensure(const Change& change, bool present, const std::function<void()>& make);
    // For what nobody else makes, and what it does no harm to make again.
    void renew(const Change& change, const std::function<void()>& make);
    // For one that ensure() could not make after all.
    void withdraw(const Change& change);
    [[nodiscard]] bool is_recorded(const Change& change) const {
        return recorded_.contains(change);
    }

    [[nodiscard]] const std::set<Change>& recorded() const { return recorded_; }

    // Undoes what this object made.
    void roll_back();
    // Undoes what earlier commands made and ensure() was not called for.
    void undo_unwanted();

private:
    void undo_all(const std::set<Change>& changes);
    void undo(const Change& change);
    std::optional<net::Interface> interface_of(const Change& change);

    const kernel::Datapath& datapath_;
    const kernel::BpfMap& map_;
    net::Netlink& netlink_;
    std::set<Change> recorded_;
    std::set<Change> wanted_;
    std::set<Change> made_;
};

} // namespace bier::router

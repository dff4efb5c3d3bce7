#include "router/changes.hpp"

#include <algorithm>
#include <ranges>

#include <net/if.h>

#include "base/error.hpp"
#include "kernel/tc_hook.hpp"
#include "kernel/xdp_hook.hpp"
#include "net/host_routes.hpp"
#include "net/routes.hpp"
#include "routing/tables/tables.hpp"

namespace bier::router {
namespace {

bier_change to_key(const Change& change) {
    bier_change key{change.kind, number(change.ifindex), routing::to_wire(change.address), {}};
    change.name.copy(key.name, sizeof(key.name) - 1);
    if (change.kind == BIER_CHANGE_HOST_ROUTE)
        key.prefix_length = change.prefix_length;
    return key;
}

Change from_key(const bier_change& key) {
    Change change{key.kind, IfIndex{key.ifindex}, routing::from_wire(key.address)};
    if (key.kind == BIER_CHANGE_HOST_ROUTE)
        change.prefix_length = key.prefix_length;
    else
        change.name = key.name;
    return change;
}

} // namespace

Changes::Changes(const kernel::Datapath& datapath, net::Netlink& netlink)
    : datapath_(datapath), map_(datapath.map("changes")), netlink_(netlink) {
    for (const bier_change& key : map_.dump<bier_change, __u32>().first)
        recorded_.insert(from_key(key));
}

void Changes::ensure(const Change& change, bool present, const std::function<void()>& make) {
    wanted_.insert(change);
    if (present)
        return;
    map_.set(to_key(change), __u32{1});
    recorded_.insert(change);
    made_.insert(change);
    make();
}

void Changes::renew(const Change& change, const std::function<void()>& make) {
    ensure(change, is_recorded(change), [] {});
    make();
}

void Changes::withdraw(const Change& change) {
    map_.erase(to_key(change));
    for (auto* changes : {&recorded_, &wanted_, &made_})
        changes->erase(change);
}

void Changes::roll_back() {
    undo_all(std::set(made_));
}

void Changes::undo_unwanted() {
    std::set<Change> unwanted;
    std::ranges::set_difference(recorded_, wanted_, std::inserter(unwanted, unwanted.end()));
    undo_all(unwanted);
    kernel::remove_stray_pins(datapath_);
}

// The kinds are listed in the order of making, so backwards each goes before what it stands on.
void Changes::undo_all(const std::set<Change>& changes) {
    for (const Change& change : std::views::reverse(changes)) {
        try {
            undo(change);
        } catch (const Error&) {
            if (interface_of(change)) // or else it went away meanwhile, and the change with it
                throw;
        }
        withdraw(change);
    }
}

std::optional<net::Interface> Changes::interface_of(const Change& change) {
    return !change.name.empty() ? net::find_interface(netlink_, change.name)
                                : net::find_interface(netlink_, change.ifindex);
}

// The change may never have been made, or someone may have undone it already.
void Changes::undo(const Change& change) {
    const auto interface = interface_of(change);
    if (!interface)
        return;
    switch (change.kind) {
    case BIER_CHANGE_VETH:
        // Someone may have given the name to an interface of their own since.
        if (const auto peer = net::peer_of(netlink_, *interface);
            peer && (peer->name.starts_with(host_peer_stem) || peer->name == leaf_name))
            net::delete_interface(netlink_, *interface);
        return;
    case BIER_CHANGE_XFRM:
        if (interface->kind == "xfrm")
            net::delete_interface(netlink_, *interface);
        return;
    case BIER_CHANGE_ADDRESS:
        return net::delete_address(netlink_, change.ifindex, {change.address});
    case BIER_CHANGE_ROUTE:
        return net::delete_route(netlink_, {change.address}, {change.ifindex, {}});
    case BIER_CHANGE_ALLMULTI:
        return net::set_flags(netlink_, *interface, IFF_ALLMULTI, false);
    case BIER_CHANGE_PROMISC:
        return net::set_flags(netlink_, *interface, IFF_PROMISC, false);
    case BIER_CHANGE_QDISC:
        return kernel::remove_unused_clsact(netlink_, *interface);
    case BIER_CHANGE_TC:
        return kernel::detach_tc(*interface, kernel::Hook::ingress);
    case BIER_CHANGE_TC_EGRESS:
        return kernel::detach_tc(*interface, kernel::Hook::egress);
    case BIER_CHANGE_XDP:
        return kernel::detach_xdp(*interface);
    case BIER_CHANGE_RULE:
        return net::delete_reverse_path_rule(netlink_, BIER_MARK_DELIVERED);
    case BIER_CHANGE_HOST_ROUTE:
        return net::delete_host_route(netlink_, {change.address, change.prefix_length},
                                      change.ifindex);
    }
}

} // namespace bier::router

// The veth pairs that a router makes for itself.
#pragma once

#include "router/changes.hpp"

namespace bier::router {

struct OwnVeth {
    IfIndex in{};
    IfIndex out{};
};

// The pair without offloads through which the tc program has the kernel finish a packet. Its far
// end always carries that program, which is where commands find the router's state. It is the
// first thing made and the last removed, so it is not among the Changes.
OwnVeth ensure_own_veth(net::Netlink& netlink, const kernel::Datapath& datapath);
// Returns whether there was one.
bool remove_own_veth(net::Netlink& netlink);

// Returns the router's end. A new pair gets `mtu`.
net::Interface ensure_host_interface(net::Netlink& netlink, Changes& changes,
                                     const std::string& name, std::uint32_t mtu);
void set_host_interface_mtu(net::Netlink& netlink, const std::string& name, std::uint32_t mtu);

// The link between this machine's isisd and the daemon.
void ensure_leaf_pair(net::Netlink& netlink, Changes& changes);
// zebra may hear of an address ahead of its new interface, and then forgets it.
void repeat_leaf_address(net::Netlink& netlink);

} // namespace bier::router

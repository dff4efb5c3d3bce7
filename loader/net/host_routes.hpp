// Sets the kernel's routes and policy rule that lead programs' multicast to the host interface.
#pragma once

#include "base/address.hpp"
#include "base/ids.hpp"
#include "net/netlink.hpp"

namespace bier::net {

// Holds one default route. Only the reverse-path filter's lookups are led there, by the rule.
inline constexpr std::uint32_t reverse_path_table = 0xb1e6;

// Each goes into the table that suits its prefix: that of groups into the one that sockets consult,
// 0.0.0.0/0 into `reverse_path_table`, and any other into `default`, which comes after all routes
// of the user's. `source` is what senders get; all zeros leaves that to the kernel.
void set_host_route(Netlink& netlink, const Prefix& prefix, IfIndex ifindex, const Address& source);
bool has_host_route(Netlink& netlink, const Prefix& groups, IfIndex ifindex);
// Does nothing if it is gone already.
void delete_host_route(Netlink& netlink, const Prefix& prefix, IfIndex ifindex);

// The kernel gives each interface a route for all IPv6 groups, and the oldest wins. This puts that
// interface's behind the others, so that it never attracts a LAN's link-local groups.
void demote_ipv6_groups(Netlink& netlink, IfIndex ifindex);

// For IPv4 packets with that mark. Adding it again does nothing, nor does a kernel without rules.
void add_reverse_path_rule(Netlink& netlink, std::uint32_t mark);
void delete_reverse_path_rule(Netlink& netlink, std::uint32_t mark);

// The interface that a socket gets for that group if it names none.
std::optional<IfIndex> interface_for_group(Netlink& netlink, const Address& group);

} // namespace bier::net

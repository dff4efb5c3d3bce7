// Tests whether XDP works on an interface. Each function returns why not, or nothing if it does.
#pragma once

#include "net/interfaces.hpp"
#include "net/nic.hpp"

namespace bier::net {

// What can be known before trying to attach. `needs_tags` is whether VLAN tags matter on it.
std::optional<Obstacle> why_no_xdp_receive(Netlink& netlink, const Interface& interface,
                                           bool needs_tags);

// Some drivers take the program, and then drop whatever it redirects.
std::optional<Obstacle> why_no_native_xdp(const Interface& interface,
                                          const std::vector<Interface>& all);

// A redirect to such an interface vanishes while the program sees success. Ask after attaching,
// as many drivers set up their XDP queues only then.
std::optional<Obstacle> why_no_xdp_send(Netlink& netlink, const Interface& interface);

// For Linux 6.1 and 6.2, whose drivers do not say so themselves. By the name that ethtool gives.
bool is_known_not_to_redirect(std::string_view driver);
bool is_known_not_to_send(std::string_view driver);

// `command` with the name of a veth's peer in place of {}, to be run in the peer's namespace.
// Empty if that cannot be found.
std::string command_for_peer(Netlink& netlink, const Interface& veth, std::string_view command);

} // namespace bier::net

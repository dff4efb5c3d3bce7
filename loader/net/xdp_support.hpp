// Whether XDP works on an interface. Each returns why not, or nothing if it does.
#pragma once

#include "net/interfaces.hpp"

namespace bier::net {

// What can be known before trying to attach. `needs_tags` is whether VLAN tags matter on it.
std::optional<std::string> why_no_xdp_receive(Netlink& netlink, const Interface& interface,
                                              bool needs_tags);

// A redirect to such an interface vanishes while the program sees success. Ask after attaching,
// as many drivers set up their XDP queues only then.
std::optional<std::string> why_no_xdp_send(Netlink& netlink, const Interface& interface);

} // namespace bier::net

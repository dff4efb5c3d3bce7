// Whether XDP works on an interface. Each returns why not, or nothing if it does.
#pragma once

#include "net/interfaces.hpp"

namespace bier::net {

// What can be known before trying to attach. `all` are the namespace's interfaces.
std::optional<std::string> why_no_xdp_receive(const Interface& interface,
                                              const std::vector<Interface>& all);

// A redirect to such an interface vanishes while the program sees success. Ask after attaching,
// as many drivers set up their XDP queues only then.
std::optional<std::string> why_no_xdp_send(Netlink& netlink, const Interface& interface);

} // namespace bier::net

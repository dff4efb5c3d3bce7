// The xfrm interface, by which an ingress has the kernel's IPsec encrypt a flow with ESP.
#pragma once

#include "router/changes.hpp"

namespace bier::router {

// The `if_id` by which the user's xfrm policies and states name the router's xfrm interface.
inline constexpr std::uint32_t xfrm_if_id = 0xb1e6;

// The xfrm interface into which an ingress sends what is to be encrypted, and the route by which
// the result comes back through `veth_in`.
IfIndex ensure_xfrm_interface(net::Netlink& netlink, Changes& changes, IfIndex veth_in);

} // namespace bier::router

// The interface by which flows under ESP reach the kernel's IPsec.
#pragma once

#include "router/changes.hpp"

namespace bier {

// The `if_id` by which the user's xfrm policies and states name the router's xfrm interface.
inline constexpr std::uint32_t encryptor_if_id = 0xb1e6;

// The xfrm interface into which an ingress sends what is to be encrypted, and the route by which
// the result comes back through `finisher`.
IfIndex ensure_encryptor(net::Netlink& netlink, Changes& changes, IfIndex finisher);

} // namespace bier

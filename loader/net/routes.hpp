// The kernel's IPv6 routing and neighbour tables.
#pragma once

#include <map>

#include "base/address.hpp"
#include "base/ids.hpp"
#include "net/netlink.hpp"

namespace bier::net {

struct Gateway {
    IfIndex ifindex{};
    Address address; // the destination itself, if that is on the link

    auto operator<=>(const Gateway&) const = default;
};

struct Route {
    std::vector<Gateway> gateways; // every live member of a multipath route
    std::uint32_t mtu = 0;
    std::string problem; // why there are none
};

Route find_route(Netlink& netlink, const Address& destination, const Address& source);

// Through all gateways at once. One whose address is all zeros means "on the link".
void add_route(Netlink& netlink, const Prefix& prefix, const std::vector<Gateway>& gateways);
// Does nothing if it is gone already.
void delete_route(Netlink& netlink, const Prefix& prefix, const Gateway& gateway);

struct NeighborEntry {
    Mac mac;
    unsigned state = 0; // NUD_*
};

std::map<Gateway, NeighborEntry> list_neighbors(Netlink& netlink);

// Starts neighbour discovery afresh. The answer shows in list_neighbors().
void solicit(Netlink& netlink, const Gateway& gateway);

} // namespace bier::net

// Asks the kernel's routing and neighbour tables for the way to an IPv4 or IPv6 address.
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
    std::string problem;             // why there are none, or not all
    std::vector<IfIndex> unusable{}; // where the others lead
    std::uint8_t prefix_length = 0;
    std::uint32_t metric = 0;
};

inline constexpr std::string_view link_is_down = "its route leads through a link that is down";

// Of a route in a reply or a notification.
Prefix prefix_of_route(Bytes route);

// For lookups that belong together, as it may read the whole routing table once.
class RouteFinder {
public:
    explicit RouteFinder(Netlink& netlink) : netlink_(netlink) {}

    // The source counts only if it is of the destination's family.
    Route find(const Address& destination, const Address& source);

private:
    using Reply = std::vector<std::uint8_t>;

    // Null if the table has none.
    const Reply* longest_match(std::uint32_t table, const Address& destination);

    Netlink& netlink_;
    std::map<int, std::map<std::pair<std::uint32_t, Prefix>, Reply>> tables_; // by family
};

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
// As if a packet were sent to it: the kernel resolves an entry that it lacks, and confirms a stale
// one.
void use_neighbor(Netlink& netlink, const Gateway& gateway);
// Has the kernel confirm an entry now, and go on using it meanwhile.
void probe_neighbor(Netlink& netlink, const Gateway& gateway);
void delete_neighbor(Netlink& netlink, const Gateway& gateway);

} // namespace bier::net

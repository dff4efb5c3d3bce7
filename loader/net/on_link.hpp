// Tells the neighbours on the same link from those behind another router.
#pragma once

#include <set>

#include "base/address.hpp"
#include "base/ids.hpp"

namespace bier::net {

struct Destination {
    Address address;
    IfIndex ifindex{}; // by which to send, if that matters

    auto operator<=>(const Destination&) const = default;
};

// Those that lie beyond another router, which a route alone does not tell. Each gets an Echo
// Request with a TTL of 1; only Time Exceeded counts as beyond.
std::set<Destination> find_distant(const std::set<Destination>& destinations);

} // namespace bier::net

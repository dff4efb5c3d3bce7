// The unicast routes of a daemon that is its machine's only IS-IS or OSPF router.
#pragma once

#include <map>

#include "net/routes.hpp"

namespace bier::net {

using IgpRoutes = std::map<Prefix, Gateway>;

// Makes them all that the main table has of this kind. Returns why any of them is refused.
std::vector<std::string> set_igp_routes(Netlink& netlink, IgpRoutes wanted);

} // namespace bier::net

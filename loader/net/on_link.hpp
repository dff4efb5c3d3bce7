// Tells the neighbours on the same link from those behind a plain router.
#pragma once

#include <set>

#include "base/address.hpp"

namespace bier::net {

// Those of the addresses that lie beyond another router, which a route alone does not tell. Each
// gets an Echo Request with a Hop Limit of 1; only Time Exceeded counts as beyond.
std::set<Address> find_distant(const std::set<Address>& addresses);

} // namespace bier::net

// The multicast groups and sources that this machine's sockets have joined, as the kernel lists
// them.
#pragma once

#include <map>
#include <set>

#include "base/address.hpp"

namespace bier {

// The sources that an interface wants of one group (RFC 9776 section 3.2).
struct SocketJoin {
    bool excludes = true;
    std::set<Address> sources{};
    // The kernel counts sockets and sources apart. So two sockets with a source each look just like
    // one with both sources and another that wants all.
    bool may_want_all = false;
    std::set<Address> named{}; // those that some socket has asked for, whatever the others want

    bool operator==(const SocketJoin&) const = default;
};

// By group, with an item for each interface.
using SocketJoins = std::multimap<Address, SocketJoin>;

} // namespace bier

// What a running router takes for the MTU toward a neighbour.
#pragma once

#include "support/running.hpp"

namespace bier::test {

using KnownMtu = std::pair<int, std::string>;

// To the ten below, as some kernels let a frame pass that is a VLAN tag over the MTU.
inline KnownMtu mtu_to(const lab::Namespace& netns, const std::string& name) {
    for (const Json shown = show(netns, "neighbors"); const Json& neighbor : shown.at("neighbors"))
        if (neighbor.at("name") == name && !neighbor.at("next-hops").empty())
            return {neighbor["next-hops"][0].at("mtu").get<int>() / 10 * 10,
                    neighbor["next-hops"][0].at("mtu-from")};
    return {};
}

inline void await_mtu(const lab::Namespace& netns, const std::string& name,
                      const KnownMtu& wanted) {
    eventually([&] { return mtu_to(netns, name) == wanted; });
    REQUIRE(mtu_to(netns, name) == wanted);
}

} // namespace bier::test

// The domain of the differential test, as a file and in the model's terms.
#pragma once

#include "support/router_model.hpp"
#include "support/test_router.hpp"

namespace bier::test {

// Neighbour nK has BFR-id 10 + K and lies behind core<K - 1>, but the last three share core11. The
// test is to take core5's routes away, and to give core4 an MTU of 1280.
struct ModelledDomain {
    // 0 and 3 are bierv6, 1 is ethernet, 2 bierv6-multicast, 4 mpls, 5 and 6 udp in IPv4 and IPv6.
    std::set<unsigned> sub_domains;
    std::size_t counters = 0; // how many of them random frames can move

    [[nodiscard]] std::string file() const;
    [[nodiscard]] RouterModel model_of(const TestRouter& router) const;
};

} // namespace bier::test

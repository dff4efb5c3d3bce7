// A label or an Ethernet frame is for the router at the far end of its link, and none passes it on.
// When a link fails and the route to a neighbour moves to another one, that route is of no use.
#pragma once

#include <map>
#include <set>

#include "routing/plan/facts.hpp"
#include "routing/plan/plan.hpp"

namespace bier::router {

class Detours {
public:
    // Where several such neighbours have one next hop, it asks which of them that is, and takes the
    // next hop from the others. `neighbors` are as Plan::neighbors.
    void leave_out(const routing::Plan& plan, std::vector<routing::Reachability>& neighbors);
    // Until then, it asks only once while the same neighbours share a next hop.
    void forget() { distant_.clear(); }

private:
    struct SharedHop {
        IfIndex ifindex{};
        Address gateway;
        std::set<Address> bfr_prefixes;

        auto operator<=>(const SharedHop&) const = default;
    };

    static std::vector<SharedHop> find_shared(const routing::Plan& plan,
                                              const std::vector<routing::Reachability>& neighbors);

    std::map<SharedHop, std::set<Address>> distant_;
};

} // namespace bier::router

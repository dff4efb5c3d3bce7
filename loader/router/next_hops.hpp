// Finds the ports and MAC addresses that lead to each neighbour, from the kernel's own tables.
#pragma once

#include <set>

#include "net/routes.hpp"
#include "router/detours.hpp"
#include "router/mac_addresses.hpp"
#include "routing/plan/facts.hpp"
#include "routing/plan/plan.hpp"

namespace bier::router {

class NextHops {
public:
    // XDP cannot wait for neighbour discovery. With `waits`, this does, for a few seconds at most.
    // Without, it has the kernel confirm what is stale, and answers with what is known so far.
    std::vector<routing::Reachability> resolve(net::Netlink& netlink, const routing::Plan& plan,
                                               const std::vector<routing::Port>& ports, bool waits);
    // The same for plain IP packets, which take any route whatever the encapsulation can cross.
    std::vector<routing::Reachability> find(net::Netlink& netlink, const routing::Plan& plan,
                                            const std::vector<routing::Port>& ports, bool waits);

    // Whether liveness probes tell macs() of the next hops that stop answering.
    void set_probed(bool is_probed) { is_probed_ = is_probed; }
    MacAddresses& macs() { return macs_; }
    // Until then, resolve() goes by the routes that it has found before.
    void forget_routes() { routes_.clear(); }

private:
    routing::Reachability combine(net::Netlink& netlink, const net::Route& route,
                                  const std::vector<routing::Port>& ports) const;
    void choose_destinations(const routing::Plan& plan,
                             std::vector<routing::Reachability>& neighbors);

    std::map<Address, net::Route> routes_;
    MacAddresses macs_;
    bool is_probed_ = false;
    std::map<std::pair<Address, std::vector<routing::NextHop>>, bool> is_distant_;
    Detours detours_;
};

// For one whose `problem` is not empty.
std::string problem_of(const routing::Neighbor& neighbor, const routing::Reachability& found);

// The routers to which no route leads through the core, whether it is up or down.
std::set<RouterIndex> find_withdrawn(net::Netlink& netlink, const Domain& domain, RouterIndex node);

} // namespace bier::router

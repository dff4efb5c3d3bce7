// One router of a domain on a test stand. Each of its ports leads to an interface of the same name
// in a single outside namespace, and its neighbours are only routes and MAC addresses. So a rig
// can hold a router with 256 neighbours, or one of 65535.
#pragma once

#include <set>

#include "lab/namespace.hpp"
#include "lab/wiring.hpp"

namespace bier::lab {

struct RigOptions {
    std::uint32_t core_mtu = 1700;
    std::uint32_t access_mtu = 1500;
};

class Rig {
public:
    // Builds the stand. The router itself is not started.
    Rig(const Domain& domain, const std::string& node, RigOptions options = {});

    // Adds the routes for a file that has the same routers and links, but other addresses.
    void route_to_neighbors(const Domain& domain, const std::string& node);

    [[nodiscard]] const Namespace& router() const { return router_; }
    [[nodiscard]] const Namespace& outside() const { return outside_; }
    [[nodiscard]] Mac mac_of(const std::string& port) const;

    // 02:00:00 and the router's place in the file, from 1.
    static Mac neighbor_mac(RouterIndex neighbor);

private:
    Namespaces owned_;
    Namespace router_;
    Namespace outside_;
    std::set<std::pair<RouterIndex, Address>> routed_;
};

} // namespace bier::lab

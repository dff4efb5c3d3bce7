#include "router/detours.hpp"

#include <fmt/format.h>

#include "net/on_link.hpp"

namespace bier::router {
namespace {

bool must_be_adjacent(const routing::Neighbor& neighbor) {
    return !encapsulations::of(neighbor.encapsulation).crosses_routers;
}

std::set<Address> distant_among(const std::set<Address>& addresses, IfIndex ifindex) {
    std::set<net::Destination> destinations;
    for (const Address& address : addresses)
        destinations.insert({address, ifindex});
    std::set<Address> distant;
    for (const net::Destination& destination : net::find_distant(destinations))
        distant.insert(destination.address);
    return distant;
}

} // namespace

std::vector<Detours::SharedHop>
Detours::find_shared(const routing::Plan& plan,
                     const std::vector<routing::Reachability>& neighbors) {
    std::map<std::pair<IfIndex, Address>, std::map<std::string, Address>> users;
    for (std::size_t i = 0; i < neighbors.size(); i++)
        for (const routing::NextHop& hop : neighbors[i].next_hops)
            if (must_be_adjacent(plan.neighbors[i]))
                users[{hop.ifindex, hop.gateway}].emplace(plan.neighbors[i].name,
                                                          plan.neighbors[i].bfr_prefix);
    std::vector<SharedHop> shared;
    for (const auto& [hop, by_name] : users) {
        if (by_name.size() < 2)
            continue;
        shared.push_back({hop.first, hop.second, {}});
        for (const auto& [name, bfr_prefix] : by_name)
            shared.back().bfr_prefixes.insert(bfr_prefix);
    }
    return shared;
}

void Detours::leave_out(const routing::Plan& plan, std::vector<routing::Reachability>& neighbors) {
    auto known = std::exchange(distant_, {});
    for (const SharedHop& shared : find_shared(plan, neighbors)) {
        const std::set<Address> distant = known.contains(shared)
                                              ? known.at(shared)
                                              : distant_among(shared.bfr_prefixes, shared.ifindex);
        // Any other answer may be from a router that has yet to get its address, or limits its
        // errors.
        if (distant.size() + 1 == shared.bfr_prefixes.size())
            distant_[shared] = distant;
        const auto is_shared = [&](const routing::NextHop& hop) {
            return hop.ifindex == shared.ifindex && hop.gateway == shared.gateway;
        };
        for (std::size_t i = 0; i < neighbors.size(); i++)
            if (must_be_adjacent(plan.neighbors[i]) &&
                distant.contains(plan.neighbors[i].bfr_prefix) &&
                std::erase_if(neighbors[i].next_hops, is_shared) != 0) {
                neighbors[i].is_behind_another = true;
                neighbors[i].problem = fmt::format(
                    "its route leads through the router {}, which {} cannot cross; link the two "
                    "directly, or use the encapsulation udp",
                    shared.gateway.text(),
                    encapsulations::of(plan.neighbors[i].encapsulation).has_labels
                        ? "a label"
                        : "an Ethernet frame");
            }
    }
}

} // namespace bier::router

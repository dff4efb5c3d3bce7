#include "router/next_hops.hpp"

#include <algorithm>

#include "base/error.hpp"
#include "base/text.hpp"
#include "bier/tables.h"
#include "net/interfaces.hpp"
#include "net/on_link.hpp"

namespace bier::router {
namespace {

const routing::Port* core_port(const std::vector<routing::Port>& ports, IfIndex ifindex) {
    const auto port = std::ranges::find(ports, ifindex, &routing::Port::ifindex);
    return port != ports.end() && port->role == routing::Role::core ? &*port : nullptr;
}

template <typename IsCore>
bool leads_through_core(const net::Route& route, IsCore is_core) {
    return std::ranges::any_of(route.unusable, is_core) ||
           std::ranges::any_of(route.gateways, is_core, &net::Gateway::ifindex);
}

} // namespace

routing::Reachability NextHops::combine(net::Netlink& netlink, const net::Route& route,
                                        const std::vector<routing::Port>& ports) const {
    routing::Reachability result{
        {}, false, route.problem, leads_through_core(route, [&](IfIndex ifindex) {
            return core_port(ports, ifindex) != nullptr;
        })};
    for (const net::Gateway& gateway : route.gateways) {
        const routing::Port* port = core_port(ports, gateway.ifindex);
        const auto mac = macs_.find(gateway);
        if (port == nullptr)
            result.problem = fmt::format(
                "its route leads through {}, which is not a core interface",
                quote(
                    net::find_interface(netlink, gateway.ifindex).value_or(net::Interface{}).name));
        else if (!port->is_up)
            result.problem = net::link_is_down;
        else if (!port->is_ethernet)
            result.next_hops.push_back({gateway.ifindex, gateway.address, {}, route.mtu});
        else if (mac)
            result.next_hops.push_back({gateway.ifindex, gateway.address, *mac, route.mtu});
        else
            result.problem = fmt::format("{} does not answer neighbour discovery on {}",
                                         gateway.address.text(), quote(port->name));
    }
    // The kernel lists a multipath route in no fixed order, and the same entropy keeps its route.
    std::ranges::sort(result.next_hops);
    result.next_hops.resize(std::min<std::size_t>(result.next_hops.size(), BIER_MAX_ROUTES));
    return result;
}

// Draft -00 section 3.2: the group is for a neighbour that is adjacent and alone on its wire.
void NextHops::choose_destinations(const routing::Plan& plan,
                                   std::vector<routing::Reachability>& neighbors) {
    std::map<IfIndex, std::set<std::string>> behind;
    for (std::size_t i = 0; i < neighbors.size(); i++)
        for (const routing::NextHop& hop : neighbors[i].next_hops)
            behind[hop.ifindex].insert(plan.neighbors[i].name);
    const auto way_to = [&](std::size_t i) {
        return std::pair(plan.neighbors[i].bfr_prefix, neighbors[i].next_hops);
    };
    std::vector<std::size_t> candidates;
    std::set<net::Destination> to_probe;
    for (std::size_t i = 0; i < neighbors.size(); i++) {
        neighbors[i].uses_group = plan.neighbors[i].addressing == Addressing::multicast;
        if (plan.neighbors[i].addressing != Addressing::automatic ||
            neighbors[i].next_hops.empty() ||
            std::ranges::any_of(neighbors[i].next_hops, [&](const routing::NextHop& hop) {
                return behind[hop.ifindex].size() > 1;
            }))
            continue;
        candidates.push_back(i);
        if (!is_distant_.contains(way_to(i)))
            to_probe.insert({plan.neighbors[i].bfr_prefix});
    }
    const std::set<net::Destination> distant = net::find_distant(to_probe);
    auto known = std::exchange(is_distant_, {});
    for (const std::size_t i : candidates) {
        const bool is_distant =
            known[way_to(i)] || distant.contains({plan.neighbors[i].bfr_prefix});
        is_distant_[way_to(i)] = is_distant;
        neighbors[i].uses_group = !is_distant;
    }
}

std::vector<routing::Reachability> NextHops::find(net::Netlink& netlink, const routing::Plan& plan,
                                                  const std::vector<routing::Port>& ports,
                                                  bool waits) {
    net::RouteFinder finder(netlink);
    std::set<net::Gateway> gateways;
    for (const routing::Neighbor& neighbor : plan.neighbors) {
        if (!routes_.contains(neighbor.bfr_prefix))
            routes_.emplace(neighbor.bfr_prefix,
                            finder.find(neighbor.bfr_prefix, plan.source_toward(neighbor)));
        for (const net::Gateway& gateway : routes_.at(neighbor.bfr_prefix).gateways)
            if (const routing::Port* port = core_port(ports, gateway.ifindex);
                port && port->is_ethernet && port->is_up)
                gateways.insert(gateway);
    }
    macs_.follow(gateways, is_probed_);
    if (waits)
        macs_.await(netlink);
    else
        macs_.refresh(netlink);
    std::vector<routing::Reachability> neighbors;
    neighbors.reserve(plan.neighbors.size());
    for (const routing::Neighbor& neighbor : plan.neighbors)
        neighbors.push_back(combine(netlink, routes_.at(neighbor.bfr_prefix), ports));
    return neighbors;
}

std::vector<routing::Reachability> NextHops::resolve(net::Netlink& netlink,
                                                     const routing::Plan& plan,
                                                     const std::vector<routing::Port>& ports,
                                                     bool waits) {
    std::vector<routing::Reachability> neighbors = find(netlink, plan, ports, waits);
    if (waits) {
        is_distant_.clear();
        detours_.forget();
    }
    choose_destinations(plan, neighbors);
    detours_.leave_out(plan, neighbors);
    return neighbors;
}

std::string problem_of(const routing::Neighbor& neighbor, const routing::Reachability& found) {
    return fmt::format("neighbour {} is {}: {}", quote(neighbor.name),
                       found.next_hops.empty() ? "unreachable" : "short of a route", found.problem);
}

std::set<RouterIndex> find_withdrawn(net::Netlink& netlink, const Domain& domain,
                                     RouterIndex node) {
    const Router& self = domain.router(node);
    std::set<IfIndex> core;
    for (const std::string& name : self.core)
        if (const auto interface = net::find_interface(netlink, name))
            core.insert(interface->ifindex);
    net::RouteFinder finder(netlink);
    const auto is_routed = [&](const Router& router, const SubDomain& sub_domain) {
        const Address& address = router.in(sub_domain.id).bfr_prefix;
        const Address source = encapsulations::of(sub_domain.encapsulation).has_labels
                                   ? self.in(sub_domain.id).bfr_prefix
                                   : self.source;
        return leads_through_core(finder.find(address, source.family() == address.family()
                                                           ? source
                                                           : address.unspecified()),
                                  [&](IfIndex ifindex) { return core.contains(ifindex); });
    };
    std::set<RouterIndex> withdrawn;
    for (std::uint32_t i = 0; i < domain.routers.size(); i++)
        if (RouterIndex{i} != node &&
            std::ranges::none_of(domain.sub_domains, [&](const SubDomain& sub_domain) {
                return is_routed(domain.routers[i], sub_domain);
            }))
            withdrawn.insert(RouterIndex{i});
    return withdrawn;
}

} // namespace bier::router

#include "router/next_hops.hpp"

#include <algorithm>
#include <chrono>
#include <set>
#include <thread>

#include <linux/neighbour.h>

#include "base/error.hpp"
#include "base/text.hpp"
#include "bier/tables.h"
#include "net/interfaces.hpp"
#include "net/probe.hpp"
#include "net/routes.hpp"

namespace bier {
namespace {

using namespace std::chrono_literals;

// Covers the kernel's three solicitations, and duplicate address detection on a link just up.
constexpr auto patience = 4s;

using Macs = std::map<net::Gateway, Mac>;

const Port* core_port(const std::vector<Port>& ports, IfIndex ifindex) {
    const auto port = std::ranges::find(ports, ifindex, &Port::ifindex);
    return port != ports.end() && port->role == Role::core ? &*port : nullptr;
}

Macs discover(net::Netlink& netlink, std::set<net::Gateway> open) {
    constexpr unsigned confirmed = NUD_REACHABLE | NUD_PERMANENT | NUD_NOARP;
    constexpr unsigned unconfirmed = NUD_STALE | NUD_DELAY | NUD_PROBE;
    const auto deadline = std::chrono::steady_clock::now() + patience;
    Macs macs;
    for (auto pause = 0ms; !open.empty() && std::chrono::steady_clock::now() < deadline;
         pause = std::min(pause * 2 + 1ms, 100ms)) {
        std::this_thread::sleep_for(pause);
        const bool first_look = pause == 0ms;
        auto entries = net::list_neighbors(netlink);
        std::erase_if(open, [&](const net::Gateway& gateway) {
            const auto& [mac, state] = entries[gateway];
            // An old unconfirmed entry may hold a MAC address that has changed since.
            if ((state & (first_look ? confirmed : confirmed | unconfirmed)) != 0)
                return macs.emplace(gateway, mac).second;
            if (state != NUD_INCOMPLETE)
                net::solicit(netlink, gateway);
            return false;
        });
    }
    return macs;
}

Reachability combine(net::Netlink& netlink, const net::Route& route, const Macs& macs,
                     const std::vector<Port>& ports) {
    Reachability result{{}, false, route.problem};
    for (const net::Gateway& gateway : route.gateways) {
        const Port* port = core_port(ports, gateway.ifindex);
        const auto mac = macs.find(gateway);
        if (port == nullptr)
            result.problem = fmt::format(
                "its route leads through {}, which is not a core interface",
                quote(
                    net::find_interface(netlink, gateway.ifindex).value_or(net::Interface{}).name));
        else if (!port->is_ethernet)
            result.next_hops.push_back({gateway.ifindex, gateway.address, {}, route.mtu});
        else if (mac != macs.end())
            result.next_hops.push_back({gateway.ifindex, gateway.address, mac->second, route.mtu});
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
void choose_destinations(const Plan& plan, std::vector<Reachability>& neighbors) {
    std::map<IfIndex, std::set<std::string>> behind;
    for (std::size_t i = 0; i < neighbors.size(); i++)
        for (const NextHop& hop : neighbors[i].next_hops)
            behind[hop.ifindex].insert(plan.neighbors[i].name);
    std::set<Address> candidates;
    for (std::size_t i = 0; i < neighbors.size(); i++)
        if (plan.neighbors[i].addressing == Addressing::automatic &&
            !neighbors[i].next_hops.empty() &&
            std::ranges::all_of(neighbors[i].next_hops, [&](const NextHop& hop) {
                return behind[hop.ifindex].size() == 1;
            }))
            candidates.insert(plan.neighbors[i].end_bier);
    const std::set<Address> distant = net::find_distant(candidates);
    for (std::size_t i = 0; i < neighbors.size(); i++) {
        const Neighbor& neighbor = plan.neighbors[i];
        neighbors[i].uses_group =
            neighbor.addressing == Addressing::multicast ||
            (neighbor.addressing == Addressing::automatic &&
             candidates.contains(neighbor.end_bier) && !distant.contains(neighbor.end_bier));
    }
}

} // namespace

std::vector<Reachability> resolve_neighbors(net::Netlink& netlink, const Plan& plan,
                                            const std::vector<Port>& ports) {
    std::vector<net::Route> routes;
    std::set<net::Gateway> gateways;
    for (const Neighbor& neighbor : plan.neighbors) {
        routes.push_back(net::find_route(netlink, neighbor.end_bier, plan.services.front().source));
        for (const net::Gateway& gateway : routes.back().gateways)
            if (const Port* port = core_port(ports, gateway.ifindex); port && port->is_ethernet)
                gateways.insert(gateway);
    }
    const Macs macs = discover(netlink, std::move(gateways));
    std::vector<Reachability> neighbors;
    neighbors.reserve(routes.size());
    for (const net::Route& route : routes)
        neighbors.push_back(combine(netlink, route, macs, ports));
    choose_destinations(plan, neighbors);
    return neighbors;
}

} // namespace bier

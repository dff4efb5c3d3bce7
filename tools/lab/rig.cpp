#include "lab/rig.hpp"

#include <algorithm>

#include "lab/plumbing.hpp"
#include "net/sysctl.hpp"

namespace bier::lab {
namespace {

std::string unique_name(std::string_view role) {
    static int made = 0;
    return fmt::format("bierrig{}.{}{}", getpid(), role, made++);
}

// The next hop is a link-local address of the destination's family.
void add_route_over(net::Netlink& netlink, const std::set<std::string>& ports, RouterIndex neighbor,
                    const Address& destination) {
    const Address next_hop =
        numbered(destination.is_ipv4() ? "169.254.0.0" : "fe80::", number(neighbor) + 1);
    std::vector<net::Gateway> gateways;
    for (const std::string& port : ports) {
        const net::Gateway gateway{net::get_interface(netlink, port).ifindex, next_hop};
        if (next_hop.is_ipv4()) { // which is on no link until a route says so
            net::delete_route(netlink, {next_hop}, {gateway.ifindex, {}});
            net::add_route(netlink, {next_hop}, {{gateway.ifindex, {}}});
        }
        add_permanent_neighbor(netlink, gateway, Rig::neighbor_mac(neighbor));
        gateways.push_back(gateway);
    }
    net::add_route(netlink, {destination}, gateways);
}

} // namespace

Rig::Rig(const Domain& domain, const std::string& node, RigOptions options)
    : router_(owned_.add(unique_name("router"))), outside_(owned_.add(unique_name("outside"))) {
    const Wiring wiring = wire(domain, {});
    const RouterIndex self = domain.index_of(node);
    outside_.run([] { net::write_sysctl("ipv6/conf/default/disable_ipv6", 1); });
    for (const std::string& port : wiring.domain.router(self).core)
        add_cable({&router_, port}, {&outside_, port}, options.core_mtu);
    for (const std::string& port : wiring.domain.router(self).all_access())
        add_cable({&router_, port}, {&outside_, port}, options.access_mtu);
    wait_until_running(router_);
    wait_until_running(outside_);
    route_to_neighbors(domain, node);
}

void Rig::route_to_neighbors(const Domain& domain, const std::string& node) {
    const Wiring wiring = wire(domain, {});
    std::map<RouterIndex, std::set<std::string>> ports;
    for (const Adjacency& adjacency : wiring.adjacencies[number(domain.index_of(node))])
        ports[static_cast<RouterIndex>(adjacency.leads_to)].insert(adjacency.from.interface);
    router_.configure([&](net::Netlink& netlink) {
        for (const auto& [neighbor, its_ports] : ports)
            for (const Address& address : domain.router(neighbor).all_addresses())
                if (routed_.emplace(neighbor, address).second)
                    add_route_over(netlink, its_ports, neighbor, address);
    });
}

Mac Rig::mac_of(const std::string& port) const {
    return router_.configure(
        [&](net::Netlink& netlink) { return net::get_interface(netlink, port).mac; });
}

Mac Rig::neighbor_mac(RouterIndex neighbor) {
    const Address carrier = numbered("::200:0:0", number(neighbor) + 1);
    return Mac::from(std::span(carrier.octets).last(6));
}

} // namespace bier::lab

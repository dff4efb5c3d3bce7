#include "lab/rig.hpp"

#include <algorithm>
#include <set>

#include "lab/plumbing.hpp"
#include "net/sysctl.hpp"

namespace bier::lab {
namespace {

std::string unique_name(std::string_view role) {
    static int made = 0;
    return fmt::format("bierrig{}.{}{}", getpid(), role, made++);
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

    router_.configure([&](net::Netlink& netlink) {
        std::set<std::pair<std::size_t, std::string>> routed;
        for (const Adjacency& adjacency : wiring.adjacencies[number(self)]) {
            if (!routed.emplace(adjacency.leads_to, adjacency.from.interface).second)
                continue;
            const auto neighbor = static_cast<RouterIndex>(adjacency.leads_to);
            const net::Gateway gateway{
                net::get_interface(netlink, adjacency.from.interface).ifindex,
                numbered("fe80::", adjacency.leads_to + 1)};
            add_permanent_neighbor(netlink, gateway, neighbor_mac(neighbor));
            for (const Address& address : domain.router(neighbor).all_addresses())
                net::add_route(netlink, {address}, {gateway});
        }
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

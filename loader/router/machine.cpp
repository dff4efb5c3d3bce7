#include "router/machine.hpp"

#include <algorithm>
#include <thread>

#include "base/error.hpp"
#include "base/text.hpp"
#include "router/drivers.hpp"
#include "router/host_setup.hpp"
#include "router/next_hops.hpp"
#include "router/own_veths.hpp"
#include "router/xfrm_interface.hpp"

namespace bier::router {
namespace {

// The largest payload that leaves whole, so that local senders size their packets to fit. No egress
// may fragment what they send with DF, so unless the file says more it has to fit an ordinary LAN
// too.
std::uint32_t host_interface_mtu(const routing::Plan& plan,
                                 const std::vector<net::Interface>& ports) {
    constexpr std::uint32_t least_for_ipv6 = 1280;
    constexpr std::uint32_t ordinary = 1500;
    std::uint32_t overhead = BIER_MAX_OVERHEAD;
    for (const auto& [id, local] : plan.sub_domains)
        overhead = std::min(
            overhead,
            encapsulations::of(local.encapsulation).overhead(std::ranges::min(local.bsls)));
    std::uint32_t mtu = ports.empty() ? ordinary : least_for_ipv6;
    for (const net::Interface& port : ports) {
        const std::uint32_t core = std::min(port.mtu, plan.settings.mtu.value_or(UINT16_MAX));
        mtu = std::max(mtu, core - std::min(core, overhead));
    }
    const bool may_have_lans = plan.domain_has_lans || plan.learns_routers;
    return may_have_lans && !plan.settings.mtu ? std::min(mtu, ordinary) : mtu;
}

// The kernel would take a link-scope group for the port's link-local address, and send neighbour
// discovery from it, unless a real one is older.
std::set<Address> groups_to_join(const routing::Plan& plan, IfIndex port,
                                 const std::multimap<Address, IfIndex>& present) {
    const auto is_link_local = [&](const auto& entry) {
        return entry.second == port && !entry.first.is_ipv4() && !entry.first.is_multicast() &&
               !entry.first.is_routable();
    };
    std::set<Address> groups;
    for (const auto& [id, local] : plan.sub_domains)
        for (const Address& group : encapsulations::of(local.encapsulation).groups)
            if (group.is_routable() ||
                (std::ranges::count(plan.neighbors, group, &routing::Neighbor::group) != 0 &&
                 std::ranges::any_of(present, is_link_local)))
                groups.insert(group);
    return groups;
}

// Only the domain may have a route to it, so the machine's own connections must keep their source.
void ensure_bfr_prefix(const Address& address, bool is_present, net::Netlink& netlink,
                       Changes& changes) {
    const Change change{BIER_CHANGE_ADDRESS, loopback, address};
    const auto add = [&] { net::set_deprecated_address(netlink, loopback, address); };
    changes.ensure(change, is_present, add);
    const auto is_preferred = [&](const net::InterfaceAddress& one) {
        return one.address == address && one.ifindex == loopback && !one.is_deprecated;
    };
    // An earlier release has added it.
    if (is_present && changes.is_recorded(change) &&
        std::ranges::any_of(net::describe_addresses(netlink, AF_INET6), is_preferred))
        add();
}

// Returns the machine's IPv6 unicast addresses, but for those that `apply` added and may take away.
std::vector<Address> ensure_addresses(const routing::Plan& plan,
                                      const std::vector<net::Interface>& core,
                                      net::Netlink& netlink, Changes& changes) {
    const auto present = net::list_addresses(netlink, AF_UNSPEC);
    for (const Address& address : plan.bfr_prefixes())
        ensure_bfr_prefix(address, present.contains(address), netlink, changes);
    for (const net::Interface& interface : core) {
        const IfIndex port = interface.ifindex;
        for (const Address& group : groups_to_join(plan, port, present))
            changes.ensure(
                {BIER_CHANGE_ADDRESS, port, group},
                std::ranges::count(present, std::pair<const Address, IfIndex>(group, port)) != 0,
                [&] { net::add_address(netlink, port, {group}); });
    }
    std::vector<Address> own;
    for (const auto& [address, ifindex] : present)
        if (!address.is_multicast() && !address.is_ipv4() &&
            !changes.is_recorded({BIER_CHANGE_ADDRESS, ifindex, address}))
            own.push_back(address);
    return own;
}

} // namespace

routing::Facts prepare_machine(const routing::Plan& plan, const FoundInterfaces& interfaces,
                               const kernel::Datapath& datapath, net::Netlink& netlink,
                               Changes& changes, PortMaker& maker) {
    std::vector<net::Interface> core;
    for (const std::string& name : plan.core)
        if (interfaces.usable.contains(name))
            core.push_back(interfaces.usable.at(name));
    const OwnVeth veth = ensure_own_veth(netlink, datapath);
    routing::Facts facts;
    facts.veth_in = veth.in;
    facts.veth_out = veth.out;
    facts.addresses = ensure_addresses(plan, core, netlink, changes);

    if (plan.needs_leaf_pair)
        ensure_leaf_pair(netlink, changes);
    std::optional<net::Interface> host_end;
    if (plan.host_interface) {
        const std::uint32_t mtu = host_interface_mtu(plan, core);
        host_end = ensure_host_interface(netlink, changes, *plan.host_interface, mtu);
        host_end->mtu = mtu;
    }
    if (std::ranges::any_of(
            plan.flows, [](const routing::IngressFlow& flow) { return flow.spi.has_value(); })) {
        maker.attach_tc(net::get_interface(netlink, veth_in_name), kernel::Hook::egress);
        facts.xfrm = ensure_xfrm_interface(netlink, changes, veth.in);
    }
    const auto add = [&](const std::string& name, routing::Role role,
                         const routing::LocalService& service) {
        if (const auto found = interfaces.usable.find(name); found != interfaces.usable.end()) {
            facts.ports.push_back(maker.make(name, role, found->second, service));
            return;
        }
        routing::Port& port = facts.absent.emplace_back();
        port.name = name;
        port.role = role;
        port.service = service.name;
        port.is_up = false;
        for (const auto& [of, problem] : interfaces.problems)
            if (of == name)
                port.reason = problem;
    };
    const routing::LocalService& global = plan.services.front();
    for (const std::string& name : plan.core)
        add(name, routing::Role::core, global);
    for (const routing::LocalService& service : plan.services)
        for (const std::string& name : service.access)
            add(name, routing::Role::access, service);
    if (plan.host_interface && host_end) {
        facts.ports.push_back(
            maker.make(*plan.host_interface, routing::Role::host, *host_end, global));
        prepare_host(plan, netlink, changes, maker, facts);
    }
    fit_to_drivers(plan, read_nics(facts.ports, maker.interfaces()), {}, facts.ports);
    return facts;
}

void await_carrier(net::Netlink& netlink, std::vector<routing::Port>& ports) {
    using namespace std::chrono_literals;
    const auto deadline = std::chrono::steady_clock::now() + 10s;
    for (routing::Port& port : ports)
        while (port.is_up && port.receives_xdp &&
               !net::find_interface(netlink, port.ifindex).value_or(net::Interface{}).is_up()) {
            port.is_up = std::chrono::steady_clock::now() < deadline;
            std::this_thread::sleep_for(10ms);
        }
}

std::vector<std::string> warnings_for(const routing::Plan& plan, const routing::Facts& facts) {
    std::vector<std::string> warnings;
    warnings.reserve(facts.absent.size());
    for (const routing::Port& port : facts.absent)
        warnings.push_back(port.reason);
    for (std::size_t i = 0; i < plan.neighbors.size(); i++)
        if (!facts.neighbors[i].problem.empty())
            warnings.push_back(problem_of(plan.neighbors[i], facts.neighbors[i]));
    for (const routing::Port& port : facts.ports) {
        if (!port.filters_icmp)
            warnings.push_back(lacks_clsact(port.name));
        if (!port.warning.empty())
            warnings.push_back(port.warning);
    }
    return warnings;
}

} // namespace bier::router

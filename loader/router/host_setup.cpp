#include "router/host_setup.hpp"

#include <algorithm>

#include <linux/ip.h>

#include "net/host_routes.hpp"
#include "net/sysctl.hpp"

namespace bier::router {
namespace {

Prefix ipv4_prefix(const std::array<std::uint8_t, 4>& octets, unsigned length) {
    return {Address::from(octets), static_cast<std::uint8_t>(96 + length)};
}

// In 169.254.0.0/16, outside its reserved ends and away from the clouds' own addresses.
Address link_local_for(BfrId id) {
    return ipv4_prefix({169, 254, static_cast<std::uint8_t>(1 + (number(id) >> 8 & 0x7f)),
                        static_cast<std::uint8_t>(id)},
                       32)
        .address;
}

class HostSetup {
public:
    HostSetup(const routing::Plan& plan, net::Netlink& netlink, Changes& changes, PortMaker& maker,
              routing::Facts& facts)
        : plan_(plan), netlink_(netlink), changes_(changes), maker_(maker), facts_(facts),
          host_(net::get_interface(netlink, facts.ports.back().name)),
          addresses_(net::describe_addresses(netlink)),
          reverse_path_filter_(net::read_sysctl("ipv4/conf/all/rp_filter")) {}

    void prepare() {
        facts_.host_interface = host_.ifindex;
        maker_.attach_tc(host_, kernel::Hook::ingress);
        pass_reverse_path_filter();
        if (plan_.host_groups.empty())
            return;
        const net::InterfaceAddress ipv4 = choose_source(AF_INET);
        // The hooks come first, so that they are there for a socket that follows a route.
        add_links(ipv4.ifindex);
        if (net::has_ipv6(netlink_, host_.ifindex))
            route_groups(AF_INET6, choose_source(AF_INET6).address);
        if (plan_.host_groups.front().address.is_ipv4()) // they sort first
            route_groups(AF_INET, ensure_ipv4_address(ipv4.address));
    }

private:
    void route(const Prefix& prefix, const Address& source = {}) {
        changes_.renew({BIER_CHANGE_HOST_ROUTE, host_.ifindex, prefix.address, {}, prefix.length},
                       [&] { net::set_host_route(netlink_, prefix, host_.ifindex, source); });
    }

    void route_groups(int family, const Address& source) {
        for (const Prefix& groups : plan_.host_groups)
            if (groups.address.family() == family)
                route(groups, source);
    }

    // The filter wants a route back to the source through the host interface. The program there
    // marks each packet, and the mark finds such a route that nothing else uses. So no setting of
    // another interface changes.
    void pass_reverse_path_filter() {
        route(ipv4_prefix({}, 0));
        changes_.renew({BIER_CHANGE_RULE, loopback},
                       [&] { net::add_reverse_path_rule(netlink_, BIER_MARK_DELIVERED); });
        net::set_ipv4_setting(netlink_, host_, IPV4_DEVCONF_SRC_VMARK, 1);
        // A sender on this machine has a local source, which only the loose filter lets pass. The
        // kernel goes by the higher of this setting and that for all.
        net::set_ipv4_setting(netlink_, host_, IPV4_DEVCONF_ACCEPT_LOCAL, 1);
        net::set_ipv4_setting(netlink_, host_, IPV4_DEVCONF_RP_FILTER,
                              reverse_path_filter_ == 1 ? 2 : 0);
    }

    [[nodiscard]] const routing::Port* port_on(IfIndex ifindex) const {
        const auto port = std::ranges::find(facts_.ports, ifindex, &routing::Port::ifindex);
        return port != facts_.ports.end() ? &*port : nullptr;
    }

    // The address by which other hosts most likely know this one. All zeros if it has none.
    [[nodiscard]] net::InterfaceAddress choose_source(int family) const {
        const std::vector<Address> bfr_prefixes = plan_.bfr_prefixes();
        const auto rank = [&](const net::InterfaceAddress& one) {
            const routing::Port* port = port_on(one.ifindex);
            return std::tuple(one.ifindex != host_.ifindex, one.is_deprecated,
                              port == nullptr || port->is_access(), one.ifindex == loopback,
                              std::ranges::count(bfr_prefixes, one.address), one.is_secondary);
        };
        std::optional<net::InterfaceAddress> best;
        for (const net::InterfaceAddress& one : addresses_)
            if (one.address.family() == family && one.is_global && one.is_usable &&
                !one.address.is_multicast() && is_in_main_table(one.ifindex) &&
                (!best || rank(one) < rank(*best)))
                best = one;
        return best.value_or(net::InterfaceAddress{});
    }

    // Returns the source for senders. Receivers refuse packets from 0.0.0.0, and the loose filter
    // refuses a local source on an interface without an address. Once there, it stays, as a
    // connected socket may be using it.
    Address ensure_ipv4_address(const Address& source) {
        const Address own = link_local_for(plan_.bfr_id.value_or(BfrId{}));
        const Change change{BIER_CHANGE_ADDRESS, host_.ifindex, own};
        const bool is_present = std::ranges::any_of(addresses_, [&](const auto& one) {
            return one.address == own && one.ifindex == host_.ifindex;
        });
        if (source == Address{} || reverse_path_filter_ != 0 || is_present)
            changes_.ensure(change, is_present,
                            [&] { net::add_address(netlink_, host_.ifindex, {own}); });
        // Some receivers, such as iperf, connect to their sender, and need a route for that.
        route(ipv4_prefix({169, 254}, 16));
        return source == Address{} ? own : source;
    }

    // And not in a VPN.
    [[nodiscard]] bool is_in_main_table(IfIndex ifindex) const {
        const routing::Port* port = port_on(ifindex);
        const std::vector<net::Interface>& all = maker_.interfaces();
        const auto interface = std::ranges::find(all, ifindex, &net::Interface::ifindex);
        return (port == nullptr || port->service.empty()) &&
               (interface == all.end() ||
                (interface->kind != "vrf" && interface->master_kind != "vrf"));
    }

    // The domain takes the place of the core's links, or its routers would get each packet twice.
    // So it does on `fallback`, where Linux sends a connected socket's packets unasked. Any other
    // interface was named by the program, and keeps its traffic.
    void add_links(IfIndex fallback) {
        maker_.attach_tc(host_, kernel::Hook::egress);
        facts_.host_links.push_back({host_.ifindex, {}, host_.mac});
        for (const net::Interface& interface : maker_.interfaces()) {
            const routing::Port* port = port_on(interface.ifindex);
            if (interface.ifindex == host_.ifindex || interface.name.starts_with("bierctl-") ||
                !is_in_main_table(interface.ifindex) ||
                (port == nullptr && !has_source(addresses_, interface.ifindex)))
                continue;
            maker_.attach_tc(interface, kernel::Hook::egress);
            const bool is_ethernet = interface.is_ethernet || interface.ifindex == loopback;
            const bool is_lan = port != nullptr && port->is_access() && is_ethernet;
            const bool diverts =
                port != nullptr || interface.ifindex == fallback || !interface.is_ethernet;
            facts_.host_links.push_back({interface.ifindex,
                                         is_lan ? interface.ifindex : facts_.ports.back().ifindex,
                                         interface.mac, is_ethernet, diverts && !is_lan});
        }
    }

    const routing::Plan& plan_;
    net::Netlink& netlink_;
    Changes& changes_;
    PortMaker& maker_;
    routing::Facts& facts_;
    net::Interface host_;
    std::vector<net::InterfaceAddress> addresses_;
    int reverse_path_filter_;
};

} // namespace

// Linux sends from `lo` only for an IPv4 source there.
bool has_source(const std::vector<net::InterfaceAddress>& addresses, IfIndex ifindex) {
    return std::ranges::any_of(addresses, [&](const net::InterfaceAddress& one) {
        return one.ifindex == ifindex && !one.address.is_multicast() &&
               (ifindex == loopback ? one.is_global && one.address.is_ipv4()
                                    : one.is_global || one.address.is_ipv4());
    });
}

void prepare_host(const routing::Plan& plan, net::Netlink& netlink, Changes& changes,
                  PortMaker& maker, routing::Facts& facts) {
    HostSetup(plan, netlink, changes, maker, facts).prepare();
}

} // namespace bier::router

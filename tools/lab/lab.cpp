#include "lab/lab.hpp"

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <set>
#include <thread>

#include <net/if.h>

#include "base/interrupt.hpp"
#include "base/text.hpp"
#include "lab/convergence.hpp"
#include "lab/domain_file.hpp"
#include "lab/services.hpp"
#include "net/sysctl.hpp"
#include "router/apply.hpp"
#include "router/preflight.hpp"
#include "router/state.hpp"

namespace bier::lab {
namespace {

// A file's name cannot hold '/', and no node's name can hold a control character.
constexpr char slash_in_file_name = '\x1f';

std::string domain_file_of(const Namespace& netns) {
    return directory_of(netns) + "/domain.yaml";
}

Prefix prefix(std::string_view text) {
    return Prefix::parse(text).value_or(Prefix{});
}

bool has_ipv4_routers(const Domain& domain) {
    return std::ranges::any_of(domain.routers, [](const Router& router) {
        return std::ranges::any_of(router.all_addresses(), &Address::is_ipv4);
    });
}

// Of a router with a host interface.
Address machine_address(std::size_t router) {
    return numbered("198.19.0.0", router + 1);
}

} // namespace

std::string host_node(const std::string& router, const std::string& interface) {
    return router + ":" + interface;
}

std::string namespace_name(const std::string& lab, std::string_view node) {
    if (lab.empty() || lab.find_first_of("./") != std::string::npos)
        fail("the lab's name {} is empty or has a dot or slash", quote(lab));
    std::string name = fmt::format("{}.{}", lab, node);
    std::ranges::replace(name, '/', slash_in_file_name);
    return name;
}

std::vector<std::string> nodes_of(const std::string& lab) {
    const std::string start = namespace_name(lab, "");
    std::vector<std::string> nodes = list_namespaces(start);
    for (std::string& node : nodes)
        std::ranges::replace(node.erase(0, start.size()), slash_in_file_name, '/');
    return nodes;
}

void start_daemon(const Namespace& netns, const Command& arguments) {
    const std::size_t earlier = log_of(netns, "bierctl").size();
    Command command{sibling_program("bierctl"), "run"};
    command.insert(command.end(), arguments.begin(), arguments.end());
    start_service(netns, "bierctl", command);
    while (log_of(netns, "bierctl").find("Z ready\n", earlier) == std::string::npos) {
        stop_if_interrupted();
        if (pid_of(netns, "bierctl") == 0)
            fail("the daemon of {} ended: {}", netns.name(),
                 log_of(netns, "bierctl").substr(earlier));
        std::this_thread::sleep_for(std::chrono::milliseconds(5));
    }
}

Lab::Lab(Domain domain, LabOptions options)
    : options_(std::move(options)), wiring_(wire(std::move(domain), options_.plain_routers)) {
    router::require_privileges();
    options_.igp = igp_for(wiring_.domain, options_.igp);
    if (options_.igp != Igp::none)
        require_frr();
    if (!nodes_of(options_.name).empty())
        fail("lab {} is up already; take it down, or choose another --name", quote(options_.name));
    const bool is_one_lan =
        !wiring_.domain.links && options_.plain_routers.empty() && options_.igp == Igp::none;
    const int forwards = is_one_lan ? 0 : 1;
    for (const std::string& name : wiring_.nodes)
        add_node(name).run([&] {
            net::write_sysctl("ipv6/conf/all/forwarding", forwards);
            if (has_ipv4_routers(wiring_.domain))
                net::write_sysctl("ipv4/conf/all/forwarding", forwards);
        });
    for (const auto& segment : wiring_.segments())
        add_segment(segment);
    for (const auto& site : wiring_.sites())
        add_site(site);
    for (std::uint32_t i = 0; i < wiring_.domain.routers.size(); i++)
        if (wiring_.domain.routers[i].host_interface)
            address_router(RouterIndex{i});
    for (const auto& [name, netns] : nodes_)
        wait_until_running(netns);
    for (std::size_t node = 0; node < wiring_.nodes.size(); node++)
        // A leaf of its neighbour's IS-IS runs no FRR of its own.
        if (options_.igp == Igp::none ||
            (node < wiring_.domain.routers.size() && wiring_.domain.routers[node].leaf.interface))
            add_routes(node);
        else
            start_frr(this->node(wiring_.nodes[node]), options_.igp, wiring_, node);
}

const Namespace& Lab::add_node(const std::string& name) {
    stop_if_interrupted();
    if (nodes_.contains(name))
        fail("two nodes of the lab would be named {}", quote(name));
    return nodes_.emplace(name, owned_.add(namespace_name(options_.name, name))).first->second;
}

// Each end comes with the name of its node.
void Lab::add_bridged(const std::vector<std::pair<std::string, CableEnd>>& ends,
                      std::uint32_t mtu) {
    const Namespace& wire =
        bridges_ == 0 ? add_node(std::string(wire_node)) : node(std::string(wire_node));
    wire.configure([&](net::Netlink& netlink) {
        const net::Interface bridge = add_bridge(netlink, fmt::format("link{}", bridges_++));
        for (const auto& [name, end] : ends) {
            const std::string port = fmt::format("tap{}", taps_.size());
            taps_[{name, end.interface}] = port;
            options_.connect(end, {&wire, port}, mtu);
            add_to_bridge(netlink, port, bridge);
        }
    });
}

void Lab::add_segment(const std::vector<Endpoint>& segment) {
    const std::uint32_t mtu =
        options_.core_mtu.value_or(domain().settings.mtu.value_or(options_.mtu));
    const auto end_of = [&](const Endpoint& endpoint) {
        return CableEnd{&node(wiring_.nodes[endpoint.node]), endpoint.interface};
    };
    std::vector<std::pair<std::string, CableEnd>> ends;
    ends.reserve(segment.size());
    for (const Endpoint& endpoint : segment)
        ends.emplace_back(wiring_.nodes[endpoint.node], end_of(endpoint));
    if (segment.size() == 2 && !options_.taps)
        options_.connect(ends[0].second, ends[1].second, mtu);
    else
        add_bridged(ends, mtu);
    for (const Endpoint& endpoint : segment) {
        const Address address = numbered("fe80::", link_locals_.size() + 1);
        link_locals_[endpoint] = address;
        end_of(endpoint).netns->configure([&](net::Netlink& netlink) {
            net::add_address(netlink, net::get_interface(netlink, endpoint.interface).ifindex,
                             {address, 64});
        });
    }
}

void Lab::add_site(const std::vector<Endpoint>& ports) {
    std::vector<std::pair<std::string, CableEnd>> ends;
    std::set<RouterIndex> sends_for;
    for (const auto& [index, interface] : ports) {
        const Router& router = wiring_.domain.routers[index];
        const std::string service = router.service_of(interface);
        if (interface ==
            (service.empty() ? router.access : router.services.at(service).access).front())
            sends_for.insert(static_cast<RouterIndex>(index));
        ends.emplace_back(router.name, CableEnd{&node(router.name), interface, false});
    }
    const auto [first, port] = ends.front();
    const std::string name = host_node(first, port.interface);
    const CableEnd host{&add_node(name), "eth0", !options_.default_offloads};
    if (domain().routers[ports[0].node].segments.contains(port.interface)) {
        ends.emplace_back(name, host);
        add_bridged(ends, options_.mtu);
        send_over(first, port.interface);
    } else {
        options_.connect(port, host, options_.mtu);
    }
    hosts_++;
    add_addresses(*host.netns, "eth0",
                  {{numbered("198.18.0.0", hosts_)}, {numbered("2001:db8:1ab::", hosts_)}},
                  sends_for);
    // In place of the default routes that a LAN would hand out.
    host.netns->configure([&](net::Netlink& netlink) {
        for (const char* groups : {"224.0.0.0/4", "ff00::/8"})
            net::add_route(netlink, prefix(groups),
                           {{net::get_interface(netlink, "eth0").ifindex, {}}});
    });
}

// A machine that runs programs has an IPv4 address of its own, as from DHCP.
void Lab::address_router(RouterIndex router) {
    const Router& self = domain().router(router);
    add_addresses(node(self.name), self.core.front(), {{machine_address(number(router)), 96 + 16}},
                  self.access.empty() ? std::set{router} : std::set<RouterIndex>{});
}

// The first host of each of a router's services also gets the sources of its flows, so that it can
// send them.
void Lab::add_addresses(const Namespace& netns, const std::string& interface, Prefixes own,
                        const std::set<RouterIndex>& sends_for) const {
    for (const Flow& flow : wiring_.domain.flows)
        if (sends_for.contains(flow.from) && flow.key.source &&
            std::ranges::count(own, *flow.key.source, &Prefix::address) == 0)
            own.push_back({*flow.key.source});
    netns.configure([&](net::Netlink& netlink) {
        for (const Prefix& address : own)
            net::add_address(netlink, net::get_interface(netlink, interface).ifindex, address);
    });
}

// IPv4 routes have IPv6 next hops too (RFC 8950), so the links need no IPv4 addresses.
void Lab::add_routes(std::size_t from) {
    stop_if_interrupted();
    const bool routes_ipv4 = has_ipv4_routers(domain());
    node(wiring_.nodes[from]).configure([&](net::Netlink& netlink) {
        std::map<std::string, IfIndex> indexes;
        for (const net::Interface& interface : net::list_interfaces(netlink))
            indexes[interface.name] = interface.ifindex;
        for (const auto& [destination, adjacencies] : wiring_.routes_of(from)) {
            std::vector<net::Gateway> gateways;
            for (const Adjacency& adjacency : adjacencies)
                gateways.push_back(
                    {indexes.at(adjacency.from.interface), link_locals_.at(adjacency.to)});
            const Router& router = wiring_.domain.routers[destination];
            for (const Address& address : router.all_addresses())
                net::add_route(netlink, {address}, gateways);
            // The kernel prefers that source to a BFR-prefix on lo.
            if (routes_ipv4 && router.host_interface)
                net::add_route(netlink, {machine_address(destination)}, gateways);
        }
    });
}

std::vector<std::string> Lab::start(router::PathChoice choice) const {
    std::vector<std::string> warnings;
    for (std::uint32_t i = 0; i < domain().routers.size(); i++) {
        stop_if_interrupted();
        const Router& router = domain().routers[i];
        const routing::Plan plan = routing::make_plan(domain(), RouterIndex{i});
        for (const std::string& warning :
             node(router.name).run([&] { return apply(plan, choice); }))
            warnings.push_back(router.name + ": " + warning);
    }
    stop_if_interrupted();
    return warnings;
}

std::vector<std::string> Lab::start_daemons(const std::string& file,
                                            router::PathChoice choice) const {
    const std::string text = with_core_interfaces(file, domain());
    for (const Router& router : domain().routers) {
        const std::string& name = router.name;
        const std::string path = domain_file_of(node(name));
        std::filesystem::create_directories(directory_of(node(name)));
        std::ofstream(path) << text;
        start_daemon(node(name), {path, "--node=" + name,
                                  choice == router::PathChoice::tc ? "--path=tc" : "--path=auto"});
    }
    const std::vector<std::string> amiss = await_convergence();
    // News of an MTU may be on its way between two routers.
    return amiss.empty() ? await_all(unlearned_mtus, 4) : amiss;
}

void Lab::restart_daemon(const std::string& router) const {
    start_daemon(node(router), {domain_file_of(node(router)), "--node=" + router});
}

std::vector<std::string> Lab::await_all(const Lacks& lacks, int looks) const {
    using namespace std::chrono_literals;
    const auto deadline = std::chrono::steady_clock::now() + 60s;
    for (int clean = 0;; std::this_thread::sleep_for(50ms)) {
        stop_if_interrupted();
        std::vector<std::string> amiss;
        for (const Router& router : domain().routers)
            for (const std::string& lack :
                 lacks(node(router.name).run(router::read_state).manifest))
                amiss.push_back(router.name + ": " + lack);
        clean = amiss.empty() ? clean + 1 : 0;
        if (clean == looks || std::chrono::steady_clock::now() > deadline)
            return amiss;
    }
}

std::vector<std::string> Lab::await_convergence() const {
    return await_all([&](const router::Manifest& manifest) { return lacks_of(manifest, domain()); },
                     1);
}

void Lab::set_link(const std::string& a, const std::string& b, bool on) const {
    node(std::string(wire_node)).configure([&](net::Netlink& netlink) {
        for (const auto& of_node : wiring_.adjacencies)
            for (const auto& [from, to, leads_to, metric] : of_node)
                if (std::set{wiring_.nodes[from.node], wiring_.nodes[to.node]} == std::set{a, b})
                    net::set_flags(
                        netlink,
                        net::get_interface(netlink, tap(wiring_.nodes[from.node], from.interface)),
                        IFF_UP, on);
    });
}

void Lab::set_silent(const std::string& node, const std::string& interface, bool is_silent) const {
    this->node(std::string(wire_node)).configure([&](net::Netlink& netlink) {
        set_forwarding(netlink, tap(node, interface), !is_silent);
    });
}

void Lab::set_port(const std::string& router, const std::string& interface, bool on) const {
    node(std::string(wire_node)).configure([&](net::Netlink& netlink) {
        net::set_flags(netlink, net::get_interface(netlink, tap(router, interface)), IFF_UP, on);
    });
}

void Lab::send_over(const std::string& router, const std::string& interface) const {
    const Endpoint chosen{number(domain().index_of(router)), interface};
    node(std::string(wire_node)).configure([&](net::Netlink& netlink) {
        for (const auto& site : wiring_.sites())
            if (std::ranges::count(site, chosen) != 0)
                for (const Endpoint& port : site)
                    set_aggregated(netlink, tap(wiring_.nodes[port.node], port.interface), false);
        set_aggregated(netlink, tap(router, interface), true);
    });
}

const Namespace& Lab::node(const std::string& name) const {
    const auto found = nodes_.find(name);
    if (found == nodes_.end())
        fail("the lab has no node {}", quote(name));
    return found->second;
}

std::string Lab::tap(const std::string& node, const std::string& interface) const {
    return taps_.at({node, interface});
}

} // namespace bier::lab

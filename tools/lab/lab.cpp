#include "lab/lab.hpp"

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <set>
#include <thread>

#include <net/if.h>

#include "base/interrupt.hpp"
#include "base/text.hpp"
#include "lab/domain_file.hpp"
#include "lab/plumbing.hpp"
#include "lab/services.hpp"
#include "net/sysctl.hpp"
#include "router/apply.hpp"
#include "router/next_hops.hpp"
#include "router/preflight.hpp"
#include "router/state.hpp"

namespace bier::lab {
namespace {

// A file's name cannot hold '/', and no node's name can hold a control character.
constexpr char slash_in_file_name = '\x1f';

// For the longest outer header, around a tagged frame or around ESP.
constexpr std::uint32_t headroom = 260;
static_assert(headroom >= BIER_MAX_OVERHEAD + int{BIER_ESP_OVERHEAD});

Prefix prefix(std::string_view text) {
    return Prefix::parse(text).value_or(Prefix{});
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
    require_privileges();
    if (options_.igp != Igp::none)
        require_frr();
    if (!nodes_of(options_.name).empty())
        fail("lab {} is up already; take it down, or choose another --name", quote(options_.name));
    for (const std::string& name : wiring_.nodes)
        add_node(name).run([] { net::write_sysctl("ipv6/conf/all/forwarding", 1); });
    for (const auto& segment : wiring_.segments())
        add_segment(segment);
    for (std::size_t router = 0; router < wiring_.domain.routers.size(); router++)
        add_hosts(router);
    for (const auto& [name, netns] : nodes_)
        wait_until_running(netns);
    for (std::size_t node = 0; node < wiring_.nodes.size(); node++)
        if (options_.igp == Igp::none)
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

void Lab::add_segment(const std::vector<Endpoint>& segment) {
    const std::uint32_t mtu = options_.mtu + headroom;
    const auto end_of = [&](const Endpoint& endpoint) {
        return CableEnd{&node(wiring_.nodes[endpoint.node]), endpoint.interface};
    };
    if (segment.size() == 2 && !options_.taps) {
        add_cable(end_of(segment[0]), end_of(segment[1]), mtu);
    } else {
        const Namespace& wire =
            bridges_ == 0 ? add_node(std::string(wire_node)) : node(std::string(wire_node));
        wire.configure([&](net::Netlink& netlink) {
            const net::Interface bridge = add_bridge(netlink, fmt::format("link{}", bridges_++));
            for (const Endpoint& endpoint : segment) {
                const std::string port = fmt::format("tap{}", taps_.size());
                taps_[{wiring_.nodes[endpoint.node], endpoint.interface}] = port;
                add_cable(end_of(endpoint), {&wire, port}, mtu);
                add_to_bridge(netlink, port, bridge);
            }
        });
    }
    for (const Endpoint& endpoint : segment) {
        const Address address = numbered("fe80::", link_locals_.size() + 1);
        link_locals_[endpoint] = address;
        end_of(endpoint).netns->configure([&](net::Netlink& netlink) {
            net::add_address(netlink, net::get_interface(netlink, endpoint.interface).ifindex,
                             {address, 64});
        });
    }
}

void Lab::add_hosts(std::size_t router) {
    const Router& self = wiring_.domain.routers[router];
    const auto is_first_of = [](const std::string& interface,
                                const std::vector<std::string>& ports) {
        return !ports.empty() && ports.front() == interface;
    };
    for (const std::string& interface : self.all_access()) {
        const bool sends = is_first_of(interface, self.access) ||
                           std::ranges::any_of(self.services, [&](const auto& service) {
                               return is_first_of(interface, service.second.access);
                           });
        const Namespace& host = add_node(host_node(self.name, interface));
        add_cable({&node(self.name), interface, false}, {&host, "eth0", !options_.default_offloads},
                  options_.mtu);
        address_host(host, "eth0",
                     sends ? std::optional(static_cast<RouterIndex>(router)) : std::nullopt);
    }
}

// The first host of each of a router's services also gets the sources of its flows, so that it can
// send them.
void Lab::address_host(const Namespace& netns, const std::string& interface,
                       std::optional<RouterIndex> sends_for) {
    hosts_++;
    const std::vector own{numbered("198.18.0.0", hosts_), numbered("2001:db8:1ab::", hosts_)};
    std::set<Address> sources;
    for (const Flow& flow : wiring_.domain.flows)
        if (flow.from == sends_for && flow.key.source)
            sources.insert(*flow.key.source);
    netns.configure([&](net::Netlink& netlink) {
        const IfIndex ifindex = net::get_interface(netlink, interface).ifindex;
        for (const Address& address : own)
            net::add_address(netlink, ifindex, {address});
        auto present = net::list_addresses(netlink, AF_INET);
        present.merge(net::list_addresses(netlink, AF_INET6));
        for (const Address& address : sources)
            if (!present.contains(address))
                net::add_address(netlink, ifindex, {address});
        for (const char* groups : {"224.0.0.0/4", "ff00::/8"})
            net::add_route(netlink, prefix(groups), {{ifindex, {}}});
    });
}

void Lab::add_routes(std::size_t from) {
    stop_if_interrupted();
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
        }
    });
}

std::vector<std::string> Lab::start(PathChoice choice) {
    std::vector<std::string> warnings;
    for (std::uint32_t i = 0; i < domain().routers.size(); i++) {
        stop_if_interrupted();
        const Router& router = domain().routers[i];
        const Plan plan = make_plan(domain(), RouterIndex{i});
        for (const std::string& warning :
             node(router.name).run([&] { return apply(plan, choice); }))
            warnings.push_back(router.name + ": " + warning);
        address_host_interface(RouterIndex{i});
    }
    stop_if_interrupted();
    return warnings;
}

void Lab::address_host_interface(RouterIndex router) {
    const Router& self = domain().router(router);
    if (self.host_interface)
        address_host(node(self.name), *self.host_interface,
                     self.access.empty() ? std::optional(router) : std::nullopt);
}

std::vector<std::string> Lab::start_daemons(const std::string& file, PathChoice choice) {
    const std::string text = with_core_interfaces(file, domain());
    for (std::uint32_t i = 0; i < domain().routers.size(); i++) {
        const std::string& name = domain().routers[i].name;
        const std::string path = directory_of(node(name)) + "/domain.yaml";
        std::filesystem::create_directories(directory_of(node(name)));
        std::ofstream(path) << text;
        start_daemon(node(name), {path, "--node=" + name,
                                  choice == PathChoice::tc ? "--path=tc" : "--path=auto"});
        address_host_interface(RouterIndex{i});
    }
    return await_convergence();
}

std::vector<std::string> Lab::await_convergence() const {
    using namespace std::chrono_literals;
    const auto deadline = std::chrono::steady_clock::now() + 60s;
    for (;; std::this_thread::sleep_for(50ms)) {
        stop_if_interrupted();
        std::vector<std::string> amiss;
        for (const Router& router : domain().routers) {
            const Manifest manifest = node(router.name).run(read_state).manifest;
            for (const std::string& other : manifest.outline.withdrawn)
                amiss.push_back(fmt::format("{}: no route to {}", router.name, quote(other)));
            for (std::size_t i = 0; i < manifest.reachability.size(); i++)
                if (!manifest.reachability[i].problem.empty())
                    amiss.push_back(
                        router.name + ": " +
                        problem_of(manifest.outline.neighbors[i], manifest.reachability[i]));
        }
        if (amiss.empty() || std::chrono::steady_clock::now() > deadline)
            return amiss;
    }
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

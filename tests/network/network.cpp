#include "network/network.hpp"

#include <algorithm>
#include <csignal>
#include <fstream>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "base/error.hpp"
#include "lab/services.hpp"

namespace bier::test {

Network::Network(const Topology& topology)
    : topology_(topology),
      lab_(domain_of(topology.file().dump()), {.mtu = topology.lan_mtu, .taps = true}) {
    for (const Topology::Link& link : topology.links)
        set_mtu(link);
    for (std::size_t router = 0; router < topology.size(); router++)
        set_routes(router);
    if (const std::vector<std::string> amiss = lab_.start_daemons(
            topology.file().dump(),
            topology.is_tc ? router::PathChoice::tc : router::PathChoice::automatic);
        !amiss.empty())
        fail("the daemons do not converge: {}\n{}", fmt::join(amiss, "; "), report());
}

const lab::Namespace& Network::node(std::size_t router) const {
    return lab_.node(Topology::name_of(router));
}

void Network::set_mtu(const Topology::Link& link) const {
    const auto set = [&](const lab::Namespace& netns, const std::string& interface) {
        netns.configure([&](net::Netlink& netlink) {
            net::set_mtu(netlink, net::get_interface(netlink, interface), link.mtu);
        });
    };
    for (const auto& [router, neighbor] : {std::pair(link.a, link.b), {link.b, link.a}}) {
        const std::string port = Topology::port_to(neighbor);
        set(node(router), port);
        set(lab_.node(std::string(lab::wire_node)), lab_.tap(Topology::name_of(router), port));
    }
}

void Network::set_cut(const Topology::Cut& cut, bool is_cut) const {
    const Topology::Link& link = topology_.links.at(cut.link);
    if (cut.is_silent)
        lab_.set_silent(Topology::name_of(link.a), Topology::port_to(link.b), is_cut);
    else
        lab_.set_link(Topology::name_of(link.a), Topology::name_of(link.b), !is_cut);
}

// They have the metric of the lab's own routes, and so replace those.
void Network::set_routes(std::size_t router) const {
    std::string commands;
    for (std::size_t to = 0; to < topology_.size(); to++) {
        if (to == router)
            continue;
        const std::size_t hop = topology_.route(router, to);
        const IfIndex far_end = lab::ifindex_in(node(hop), Topology::port_to(router));
        for (const auto& [address, ifindex] : node(hop).configure(
                 [](net::Netlink& netlink) { return net::list_addresses(netlink); }))
            if (ifindex == far_end)
                commands += fmt::format("route replace {} via inet6 {} dev {} metric 100\n",
                                        topology_.bfr_prefix(to).text(), address.text(),
                                        Topology::port_to(hop));
    }
    const TempFile batch(commands);
    const lab::Command command{"ip", topology_.is_ipv4 ? "-4" : "-6", "-batch", batch.path()};
    if (const lab::Outcome outcome = node(router).run([&] { return lab::run(command); });
        outcome.status != 0)
        fail("{} refuses its routes: {}", Topology::name_of(router), outcome.err);
}

lab::Command Network::arguments_for(std::size_t router) const {
    return {lab::directory_of(node(router)) + "/domain.yaml", "--node=" + Topology::name_of(router),
            topology_.is_tc ? "--path=tc" : "--path=auto"};
}

void Network::set_file(std::size_t router, const Json& file) const {
    lab::Command command = arguments_for(router);
    std::ofstream(command.front()) << file.dump();
    if (lab::pid_of(node(router), "bierctl") == 0)
        return;
    command.insert(command.begin(), "apply");
    if (const lab::Outcome outcome = node(router).run([&] { return bierctl(command); });
        outcome.status != 0)
        fail("{} refuses its file: {}", Topology::name_of(router), outcome.err);
}

void Network::kill_daemon(std::size_t router) const {
    lab::stop_service(node(router), "bierctl", SIGKILL);
}

void Network::start_daemon(std::size_t router) const {
    lab::start_daemon(node(router), arguments_for(router));
}

bool Network::has_noticed(std::size_t router, std::size_t neighbor,
                          const router::State& state) const {
    const routing::PlanOutline& outline = state.manifest.outline;
    const std::string name = Topology::name_of(neighbor);
    const auto place = std::ranges::find(outline.neighbors, name, &routing::Neighbor::name);
    if (place == outline.neighbors.end()) // no receiver is behind it
        return true;
    const routing::Reachability& reach =
        state.manifest.reachability.at(static_cast<std::size_t>(place - outline.neighbors.begin()));
    const std::string port =
        reach.next_hops.empty() ? "" : port_of(reach.next_hops[0], state.manifest.ports).name;
    const Topology::Cut cut = topology_.cut.value_or(Topology::Cut{});
    // Once the kernel has given up on a silent neighbour's MAC address, that has no next hop
    // either.
    if (topology_.is_cut(router, neighbor) && !cut.is_routed_round)
        return port.empty() ||
               (cut.is_silent && reach.is_silent() && outline.silent.contains(name));
    if (topology_.is_cut(router, neighbor) && !topology_.crosses_routers())
        return port != Topology::port_to(neighbor);
    return port == Topology::port_to(topology_.route(router, neighbor)) && !reach.is_silent() &&
           !outline.silent.contains(name) && state.heard.at(name).state == BIER_LIVENESS_UP &&
           !state.failed_ports.contains(reach.next_hops[0].ifindex) &&
           reach.next_hops[0].learned.source == routing::MtuSource::probe;
}

std::string Network::find_unnoticed() const {
    for (std::size_t router = 0; router < topology_.size(); router++) {
        const router::State state = node(router).run(router::read_state);
        if (!state.has_daemon)
            fail("the daemon of {} has ended", Topology::name_of(router));
        for (const std::size_t neighbor : topology_.neighbors_of(router))
            if (!has_noticed(router, neighbor, state))
                return fmt::format("{} is wrong about its way to {}", Topology::name_of(router),
                                   Topology::name_of(neighbor));
    }
    return "";
}

std::string Network::report() const {
    constexpr std::size_t most = 1000;
    std::string text;
    for (std::size_t router = 0; router < topology_.size(); router++) {
        const std::string log = lab::log_of(node(router), "bierctl");
        text += fmt::format("\n{}:\n{}", Topology::name_of(router),
                            log.size() > most ? log.substr(log.find('\n', log.size() - most) + 1)
                                              : log);
        for (const char* topic : {"neighbors", "counters"})
            text += bierctl({"show", topic, "--netns", node(router).name()}).out;
    }
    return text;
}

} // namespace bier::test

#include "benchmark/shared_lan.hpp"

#include <fmt/format.h>

#include "base/error.hpp"
#include "config/load.hpp"
#include "lab/convergence.hpp"
#include "lab/lab.hpp"
#include "lab/plumbing.hpp"
#include "router/state.hpp"
#include "routing/plan/election.hpp"

namespace bier::bench {
namespace {

std::string file_with_port(const char* port) {
    return fmt::format(R"(version: 1
defaults: {{core: [eth0]}}
routers:
  in:     {{bfr-id: 1, end-bier: "2001:db8::1", access: [lan]}}
  first:  {{bfr-id: 2, end-bier: "2001:db8::2", access: [{0}]}}
  second: {{bfr-id: 3, end-bier: "2001:db8::3", access: [{0}]}}
flows: [{{group: 239.1.1.1, from: in, to: [first, second]}}]
)",
                       port);
}

// Once both routers are members, and just one of them delivers the group.
std::string await_forwarder(const lab::Lab& lab) {
    std::vector<std::string> forwarders;
    lab::await_none(
        [&] {
            std::vector<std::string> lacks;
            forwarders.clear();
            for (const char* name : {"first", "second"}) {
                const router::Manifest manifest = lab.node(name).run(router::read_state).manifest;
                if (manifest.segments.empty() || manifest.segments[0].members.size() != 2)
                    lacks.push_back(fmt::format("{} is alone", name));
                else if (delivered_by(manifest.outline, manifest.segments[0],
                                      manifest.ports)[0x101])
                    forwarders.emplace_back(name);
            }
            if (forwarders.size() != 1)
                lacks.emplace_back("the election is not over");
            return lacks;
        },
        std::chrono::seconds(30));
    if (forwarders.size() != 1)
        fail("the routers do not agree on a forwarder");
    return forwarders[0];
}

} // namespace

std::vector<lab::Reception> measure_lan_takeovers(int rounds) {
    const lab::Lab lab(config::parse_domain(file_with_port("lan"), "the benchmark's domain"));
    lab::Namespaces owned;
    const lab::Namespace& lan = owned.add("shared.switch");
    const lab::Namespace& listener = owned.add("shared.listener");
    const net::Interface bridge =
        lan.configure([](net::Netlink& netlink) { return lab::add_bridge(netlink, "br0"); });
    for (const auto& [name, end] :
         {std::pair<std::string, lab::CableEnd>("first", {&lab.node("first"), "shared"}),
          {"second", {&lab.node("second"), "shared"}},
          {"listener", {&listener, "eth0"}}}) {
        lab::add_cable(end, {&lan, name}, 1500);
        lan.configure([&, &name = name](net::Netlink& netlink) {
            lab::add_to_bridge(netlink, name, bridge);
        });
    }
    lab::wait_until_running(lan);
    lab.start_daemons(file_with_port("shared"));
    std::vector<lab::Reception> results;
    for (int round = 0; round < rounds; round++) {
        const std::string forwarder = await_forwarder(lab);
        const auto set_forwarding = [&](bool on) {
            lan.configure(
                [&](net::Netlink& netlink) { lab::set_forwarding(netlink, forwarder, on); });
        };
        lab::NumberedTraffic traffic(lab.node("in:lan"), {&listener},
                                     lab.domain().flows[0].key.group,
                                     std::chrono::microseconds(500));
        traffic.await(100);
        set_forwarding(false);
        traffic.await(4400); // beyond two seconds
        results.push_back(traffic.finish().at(0));
        if (!results.back().has_last)
            fail("no router took over from {}", forwarder);
        set_forwarding(true);
    }
    return results;
}

} // namespace bier::bench

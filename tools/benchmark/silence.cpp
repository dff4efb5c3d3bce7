#include "benchmark/silence.hpp"

#include <csignal>

#include <fmt/format.h>

#include "base/error.hpp"
#include "config/load.hpp"
#include "lab/convergence.hpp"
#include "lab/copies.hpp"
#include "lab/lab.hpp"
#include "lab/services.hpp"
#include "router/state.hpp"

namespace bier::bench {
namespace {

using namespace std::chrono_literals;

constexpr auto datagram_interval = 500us;

// Four routers on one LAN. Their zone makes the last three one block, with one relay.
constexpr const char* with_relay = R"(version: 1
relay: auto
defaults: {core: [eth0], access: [lan]}
routers:
  in:    {bfr-id: 1, end-bier: "2001:db8::1"}
  upper: {bfr-id: 2, end-bier: "2001:db8::2", zone: far}
  lower: {bfr-id: 3, end-bier: "2001:db8::3", zone: far}
  out:   {bfr-id: 4, end-bier: "2001:db8::4", zone: far}
flows: [{group: 239.1.1.1, from: in, to: [upper, lower, out]}]
)";

constexpr const char* with_transit = R"(version: 1
defaults: {core: [eth0], access: [lan]}
routers:
  in:    {bfr-id: 1, end-bier: "2001:db8::1"}
  upper: {bfr-id: 2, end-bier: "2001:db8::2"}
  lower: {bfr-id: 3, end-bier: "2001:db8::3"}
  out:   {bfr-id: 4, end-bier: "2001:db8::4"}
links: [[in, upper], [upper, out], [in, lower], {between: [lower, out], metric: 15}]
flows: [{group: 239.1.1.1, from: in, to: [out]}]
)";

// Until that router has each neighbour up, but for the one named.
void await_hearing(const lab::Lab& lab, const std::string& name, const std::string& silent) {
    lab::await_none(
        [&] {
            std::vector<std::string> lacks;
            for (const auto& [other, heard] : lab.node(name).run(router::read_state).heard)
                if (heard.state != (other == silent ? BIER_LIVENESS_SILENT : BIER_LIVENESS_UP))
                    lacks.push_back(fmt::format("{} has {} as {}", name, other,
                                                router::liveness_names.at(heard.state)));
            return lacks;
        },
        30s);
}

// New daemons know of no earlier flap, for which they would hold a neighbour down ever longer.
void start_afresh(const lab::Lab& lab, const std::string& file) {
    if (const auto amiss = lab.start_daemons(file); !amiss.empty())
        fail("the lab does not converge: {}", amiss[0]);
    for (const Router& router : lab.domain().routers)
        await_hearing(lab, router.name, "");
}

// `phase` is the share of a probe interval for which the failure is put off.
lab::Reception silence_carrier(const lab::Lab& lab, const std::string& file, double phase) {
    const Domain domain = config::parse_domain(file, "the benchmark's domain");
    const Flow& flow = domain.flows.at(0);
    std::vector<const lab::Namespace*> sites;
    sites.reserve(flow.to.size());
    for (const RouterIndex router : flow.to)
        sites.push_back(&lab.node(lab::host_node(domain.router(router).name, "lan")));
    start_afresh(lab, file);

    const lab::CopyCounter counter(lab.node("in"));
    lab::NumberedTraffic traffic(lab.node("in:lan"), sites, flow.key.group, datagram_interval);
    traffic.await(100);
    const std::vector<std::string> carriers = counter.receivers_of(50);
    if (carriers.size() != 1)
        fail("{} neighbours carry the flow, in place of one", carriers.size());
    std::this_thread::sleep_for(domain.settings.liveness.interval() * phase);
    lab.set_silent(carriers[0], "eth0", true);
    await_hearing(lab, "in", carriers[0]);
    traffic.await(400); // long enough for the new tables that follow the switch
    const std::vector<lab::Reception> receptions = traffic.finish();
    for (const Router& router : domain.routers)
        lab::stop_service(lab.node(router.name), "bierctl", SIGTERM);
    lab.set_silent(carriers[0], "eth0", false);

    lab::Reception worst;
    for (std::size_t i = 0; i < receptions.size(); i++) {
        if (domain.router(flow.to[i]).name == carriers[0])
            continue;
        if (!receptions[i].has_last)
            fail("traffic did not go round {}", carriers[0]);
        worst.outage = std::max(worst.outage, receptions[i].outage);
        worst.doubled += receptions[i].doubled;
    }
    return worst;
}

} // namespace

std::map<std::string, std::vector<lab::Reception>> measure_silences(int rounds) {
    const lab::Lab lab(config::parse_domain(with_relay, "the benchmark's domain"));
    std::map<std::string, std::vector<lab::Reception>> results;
    for (const auto& [role, file] :
         {std::pair("relay", with_relay), std::pair("transit router", with_transit)})
        for (const std::uint32_t interval : {Liveness{}.interval_ms, 10U})
            for (int round = 0; round < rounds; round++)
                results[fmt::format("silent {}, probes every {} ms", role, interval)].push_back(
                    silence_carrier(lab,
                                    fmt::format("{}liveness: {{interval-ms: {}}}", file, interval),
                                    static_cast<double>(round) / rounds));
    return results;
}

} // namespace bier::bench

// How long traffic stops when a link, a router or a segment's port fails, or a neighbour falls
// silent, with the daemons running.
#include "base/error.hpp"
#include "base/interrupt.hpp"
#include "benchmark/part.hpp"
#include "benchmark/shared_lan.hpp"
#include "benchmark/silence.hpp"
#include "cli/views/table.hpp"
#include "config/load.hpp"
#include "lab/lab.hpp"
#include "lab/traffic.hpp"

namespace bier::bench {
namespace {

using namespace std::chrono_literals;

constexpr const char* diamond = R"(version: 1
routers:
  in:    {bfr-id: 1, end-bier: "2001:db8::1", access: [lan]}
  upper: {end-bier: "2001:db8::2"}
  lower: {end-bier: "2001:db8::3"}
  out:   {bfr-id: 2, end-bier: "2001:db8::4", access: [lan]}
links: [[in, upper], [upper, out], [in, lower], {between: [lower, out], metric: 15}]
flows: [{group: 239.1.1.1, from: in, to: [out]}]
)";

// Group 239.1.1.1 has an odd tag, so its forwarder is `second`.
constexpr const char* dual_homed = R"(version: 1
multihoming: {hold-ms: 500}
routers:
  in:     {bfr-id: 1, end-bier: "2001:db8::1", access: [lan]}
  first:  {bfr-id: 2, end-bier: "2001:db8::2", access: [lan], segments: &site {lan: "00:00:00:00:00:00:00:00:00:01"}}
  second: {bfr-id: 3, end-bier: "2001:db8::3", access: [lan], segments: *site}
links: [[in, first], [in, second]]
flows: [{group: 239.1.1.1, from: in, to: [first, second]}]
)";

std::vector<lab::Reception> measure_takeovers(const std::string& protocol, int rounds) {
    const std::string file = fmt::format("{}igp: {{protocol: {}}}", dual_homed, protocol);
    const lab::Lab lab(config::parse_domain(file, "the benchmark's domain"));
    lab.start_daemons(file);
    std::vector<lab::Reception> results;
    for (int round = 0; round < rounds; round++) {
        if (const auto amiss = lab.await_convergence(); !amiss.empty())
            fail("the lab does not converge: {}", amiss[0]);
        if (protocol == "ospf")
            std::this_thread::sleep_for(5s); // ospfd holds back an LSA that follows sooner
        stop_if_interrupted();
        lab::NumberedTraffic traffic(lab.node("in:lan"), {&lab.node("first:lan")},
                                     lab.domain().flows[0].key.group, 500us);
        traffic.await(100);
        lab.set_port("second", "lan", false);
        traffic.await(2400); // beyond the target
        results.push_back(traffic.finish().at(0));
        lab.set_port("second", "lan", true);
    }
    return results;
}

// By kind of failure, what the receiver behind it got in each round.
std::map<std::string, std::vector<lab::Reception>> measure_failovers(int rounds) {
    auto results = measure_silences(rounds);
    results["silent forwarder of a shared LAN"] = measure_lan_takeovers(rounds);
    for (const std::string protocol : {"isis", "ospf"})
        results["port, " + protocol] = measure_takeovers(protocol, rounds);
    lab::Lab lab(config::parse_domain(diamond, "the benchmark's domain"), {.taps = true});
    lab.start_daemons(diamond);
    for (int round = 0; round < rounds; round++)
        for (const std::string failure : {"link", "node"}) {
            stop_if_interrupted();
            const auto set_carrier = [&](bool on) {
                lab.set_link("in", "upper", on);
                if (failure == "node")
                    lab.set_link("upper", "out", on);
            };
            lab::NumberedTraffic traffic(lab.node("in:lan"), {&lab.node("out:lan")},
                                         lab.domain().flows[0].key.group, 100us);
            traffic.await(500);
            set_carrier(false);
            traffic.await(3000); // long enough for the new tables that follow the switch
            results[failure].push_back(traffic.finish().at(0));
            set_carrier(true);
            lab.await_convergence();
        }
    return results;
}

} // namespace

Json measure_failover(const Options& options) {
    Json results = Json::array();
    for (const auto& [failure, receptions] : measure_failovers(options.rounds)) {
        std::vector<double> outages;
        std::size_t doubled = 0;
        for (const lab::Reception& reception : receptions) {
            outages.push_back(reception.outage.count());
            doubled += reception.doubled;
        }
        results.push_back(
            {{"failure", failure}, {"outage-ms", spread(outages)}, {"duplicates", doubled}});
    }
    return results;
}

std::string failover_text(const Json& results) {
    cli::Table table({"Failure", ">Outage in ms", ">Duplicates"});
    for (const Json& result : results)
        table.add(
            {result["failure"], range_text(result["outage-ms"]), result["duplicates"].dump()});
    return table.text();
}

} // namespace bier::bench

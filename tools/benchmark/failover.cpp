#include "benchmark/failover.hpp"

#include "base/interrupt.hpp"
#include "config/load.hpp"
#include "lab/lab.hpp"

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

} // namespace

std::map<std::string, std::vector<lab::Reception>> measure_failovers(int rounds) {
    lab::Lab lab(config::parse_domain(diamond, "the benchmark's domain"), {.taps = true});
    lab.start_daemons(diamond);
    std::map<std::string, std::vector<lab::Reception>> results;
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

} // namespace bier::bench

// How long one packet takes through an idle router, to the last of its copies.
#include "benchmark/part.hpp"
#include "benchmark/stand.hpp"
#include "cli/views/table.hpp"

namespace bier::bench {

Json measure_latency(const Options& options) {
    using Named = std::pair<const char*, Contender>;
    std::vector<Named> contenders{
        {"bare", Contender::bare_broadcast}, {"xdp", Contender::xdp}, {"tc", Contender::tc}};
    if (!options.vpp.empty() && usable_cpus().size() > 1)
        contenders.emplace_back("vpp", Contender::vpp);
    Json results = Json::array();
    for (const std::size_t size : options.sizes) {
        std::deque<Stand> stands;
        for (const auto& [name, contender] : contenders)
            stands.emplace_back(
                Setup{.contender = contender,
                      .encapsulation = contender == Contender::vpp ? BIER_MPLS : BIER_BIERV6,
                      .size = size,
                      .is_timed = true},
                options.vpp);
        std::vector<Latencies> latencies(stands.size());
        for (int round = 0; round < options.rounds; round++)
            for (std::size_t i = 0; i < stands.size(); i++)
                latencies[i].add_round(stands[i].latencies(5000));
        for (std::size_t i = 0; i < stands.size(); i++) {
            stands[i].require_path();
            results.push_back({{"contender", contenders[i].first},
                               {"frame-size", size},
                               {"median-us", spread(latencies[i].medians)},
                               {"p99-us", spread(latencies[i].tails)}});
        }
    }
    return results;
}

std::string latency_text(const Json& results) {
    cli::Table table({">Frame", "Router", ">Median", ">99th percentile"});
    for (const Json& result : results)
        table.add({result["frame-size"].dump(), result["contender"],
                   range_text(result["median-us"]), range_text(result["p99-us"])});
    return "Microseconds from the generator to the last of four copies:\n" + table.text();
}

} // namespace bier::bench

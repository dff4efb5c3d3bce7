// Transit on both paths and the bare broadcast, over fan-outs and frame sizes.
#include "benchmark/contest.hpp"
#include "cli/views/table.hpp"

namespace bier::bench {

Json measure_rates(const Options& options) {
    Json results = Json::array();
    for (const std::uint32_t fanout : options.fanouts)
        for (const std::size_t size : options.sizes) {
            std::vector<Setup> setups;
            for (const Contender who : {Contender::bare_broadcast, Contender::xdp, Contender::tc})
                setups.push_back({.contender = who, .fanout = fanout, .size = size});
            const Contest contest = hold_contest(setups, options);
            results.push_back({{"frame-size", size},
                               {"fan-out", fanout},
                               {"wrong-copies", contest.wrong},
                               {"worst-loss", contest.worst_loss},
                               {"bare", spread(contest.rates[0])},
                               {"xdp", spread(contest.rates[1])},
                               {"tc", spread(contest.rates[2])},
                               {"xdp-to-bare", contest.ratio(1, 0)},
                               {"xdp-to-tc", contest.ratio(1, 2)}});
        }
    return results;
}

std::string rates_text(const Json& results) {
    cli::Table table({">Frame", ">Fan-out", ">bare", ">XDP", ">tc", ">XDP / bare", ">XDP / tc",
                      ">Wrong", ">Lost"});
    for (const Json& result : results)
        table.add({result["frame-size"].dump(), result["fan-out"].dump(),
                   millions_text(result["bare"]), millions_text(result["xdp"]),
                   millions_text(result["tc"]), range_text(result["xdp-to-bare"]),
                   range_text(result["xdp-to-tc"]), result["wrong-copies"].dump(),
                   fmt::format("{:.2f}%", result["worst-loss"].get<double>() * 100)});
    return "Million correct copies a second in transit, on one CPU:\n" + table.text();
}

} // namespace bier::bench

#include <numeric>

#include <fmt/format.h>

#include "base/interrupt.hpp"
#include "cli/commands/prober.hpp"
#include "cli/views/table.hpp"

namespace bier::cli {
namespace {

struct Tally {
    std::map<std::uint32_t, double> milliseconds; // by sequence number
    std::size_t duplicates = 0;
};

// Returns how many were not duplicates.
std::size_t add_replies(const std::vector<Prober::Reply>& replies,
                        std::map<BfrId, Tally>& tallies) {
    std::size_t fresh = 0;
    for (const auto& [reply, round_trip, ids] : replies) {
        const auto tally = tallies.find(ids.empty() ? BfrId{} : ids.front());
        if (tally == tallies.end())
            continue;
        if (tally->second.milliseconds.emplace(reply.sequence, round_trip.count()).second)
            fresh++;
        else
            tally->second.duplicates++;
    }
    return fresh;
}

Json tally_json(BfrId id, const std::string& name, const Tally& tally, std::uint32_t sent) {
    std::vector<double> times;
    times.reserve(tally.milliseconds.size());
    for (const auto& [sequence, time] : tally.milliseconds)
        times.push_back(time);
    std::ranges::sort(times);
    const auto count = static_cast<double>(times.size());
    return {
        {"bfr-id", id},
        {"name", or_null(name)},
        {"sent", sent},
        {"received", times.size()},
        {"duplicates", tally.duplicates},
        {"loss", 1 - (count / sent)},
        {"min-ms", times.empty() ? Json() : Json(times.front())},
        {"mean-ms", times.empty() ? Json() : Json(std::reduce(times.begin(), times.end()) / count)},
        {"max-ms", times.empty() ? Json() : Json(times.back())}};
}

std::string tallies_text(const Json& routers) {
    Table table({">BFR-id", "Router", ">Sent", ">Received", ">Duplicates", ">Loss", ">Min ms",
                 ">Mean ms", ">Max ms"});
    for (const Json& router : routers) {
        const auto time = [&](const char* key) {
            return router[key].is_null() ? "-" : fmt::format("{:.3f}", router[key].get<double>());
        };
        table.add({router["bfr-id"].dump(),
                   router["name"].is_null() ? "" : router["name"].get<std::string>(),
                   router["sent"].dump(), router["received"].dump(),
                   router["duplicates"] == 0 ? "" : router["duplicates"].dump(),
                   fmt::format("{:.0f}%", router["loss"].get<double>() * 100), time("min-ms"),
                   time("mean-ms"), time("max-ms")});
    }
    return table.text();
}

} // namespace

bool run_ping(const Options& options) {
    Prober prober(options);
    if (options.size)
        prober.set_size(*options.size);
    std::map<BfrId, Tally> tallies;
    for (const BfrId id : prober.targets())
        tallies[id] = {};
    const std::uint64_t count = options.count.value_or(5);
    std::uint32_t sent = 0;
    std::size_t answers = 0;
    do {
        sent = prober.send(prober.targets());
        const auto deadline = after(sent < count ? options.probe_interval : options.timeout);
        while (answers < count * tallies.size()) {
            const std::vector<Prober::Reply> replies = prober.await(deadline);
            if (replies.empty())
                break;
            answers += add_replies(replies, tallies);
        }
    } while (sent < count && interruption() == 0);

    Json routers = Json::array();
    std::size_t silent = 0;
    for (const auto& [id, tally] : tallies) {
        routers.push_back(tally_json(id, prober.local().bfers.at(id), tally, sent));
        silent += tally.milliseconds.empty() ? 1U : 0U;
    }
    if (options.json)
        print_json({{"sub-domain", prober.sub_domain()},
                    {"all-answered", silent == 0},
                    {"routers", routers}});
    else
        fmt::print("{}{} of {} answered.\n", tallies_text(routers), tallies.size() - silent,
                   count_of(tallies.size(), "router"));
    return silent == 0;
}

} // namespace bier::cli

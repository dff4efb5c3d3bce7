// The program behind tools/bench. docs/performance.md has the method.
#include <fstream>

#include <nlohmann/json.hpp>
#include <sched.h>
#include <sys/utsname.h>

#include "base/interrupt.hpp"
#include "benchmark/failover.hpp"
#include "benchmark/joins.hpp"
#include "benchmark/stand.hpp"
#include "cli/run_main.hpp"
#include "cli/table.hpp"
#include "router/preflight.hpp"

namespace {

using namespace bier;
using namespace bier::bench;
using Json = nlohmann::ordered_json;

struct Options {
    std::vector<std::uint32_t> fanouts{1, 2, 4, 8, 32};
    std::vector<std::size_t> sizes{166, 1500};
    double seconds = 0.3;
    int rounds = 7;
    std::uint32_t groups = 100'000;
    bool json = false;
};

// Softirqs run where the sender does, so this puts all the work on one CPU.
void stay_on_this_cpu() {
    cpu_set_t cpus;
    CPU_ZERO(&cpus);
    CPU_SET(static_cast<std::size_t>(checked(sched_getcpu(), "find the CPU")), &cpus);
    checked(sched_setaffinity(0, sizeof(cpus), &cpus), "stay on one CPU");
}

std::string machine() {
    std::ifstream cpuinfo("/proc/cpuinfo");
    std::string line;
    while (std::getline(cpuinfo, line) && !line.starts_with("model name")) {
    }
    utsname system{};
    uname(&system);
    return fmt::format("{}, Linux {}", cpuinfo ? line.substr(line.find(':') + 2) : system.machine,
                       system.release);
}

Json spread(std::vector<double> values) {
    std::ranges::sort(values);
    return {{"median", values[values.size() / 2]}, {"min", values.front()}, {"max", values.back()}};
}

// The contenders take turns, and each ratio is of samples from one round.
Json compare(const std::map<std::string, Stand>& stands, std::size_t size, const Options& options) {
    std::map<std::string, std::vector<double>> series;
    std::uint64_t wrong = 0;
    double lost = 0;
    for (const auto& [name, stand] : stands)
        stand.measure(size, std::chrono::duration<double>(options.seconds / 4)); // warms up
    for (int round = 0; round < options.rounds; round++) {
        for (const auto& [name, stand] : stands) {
            const Sample sample =
                stand.measure(size, std::chrono::duration<double>(options.seconds));
            series[name].push_back(sample.copies_per_second);
            wrong += sample.wrong;
            lost = std::max(lost, sample.lost);
        }
        for (const std::string other : {"bare", "tc"})
            series["xdp-to-" + other].push_back(series["xdp"].back() / series[other].back());
    }
    Json result{{"frame-size", size}, {"wrong-copies", wrong}, {"worst-loss", lost}};
    for (const auto& [name, values] : series)
        result[name] = spread(values);
    return result;
}

std::string range_text(const Json& values) {
    return fmt::format("{:.2f} ({:.2f}-{:.2f})", values["median"].get<double>(),
                       values["min"].get<double>(), values["max"].get<double>());
}

std::string as_table(const Json& results) {
    cli::Table table({">Frame", ">Fan-out", ">bare", ">XDP", ">tc", ">XDP / bare", ">XDP / tc",
                      ">Wrong", ">Lost"});
    for (const Json& result : results) {
        const auto rate = [&](const char* name) {
            return fmt::format("{:.2f}", result[name]["median"].get<double>() / 1e6);
        };
        table.add({result["frame-size"].dump(), result["fan-out"].dump(), rate("bare"), rate("xdp"),
                   rate("tc"), range_text(result["xdp-to-bare"]), range_text(result["xdp-to-tc"]),
                   result["wrong-copies"].dump(),
                   fmt::format("{:.2f}%", result["worst-loss"].get<double>() * 100)});
    }
    return table.text();
}

Json failovers(int rounds) {
    fmt::print(stderr, "measuring fast reroute and takeovers\n");
    Json results = Json::array();
    for (const auto& [failure, receptions] : measure_failovers(rounds)) {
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

std::string failover_table(const Json& results) {
    cli::Table table({"Failure", ">Outage in ms", ">Duplicates"});
    for (const Json& result : results)
        table.add(
            {result["failure"], range_text(result["outage-ms"]), result["duplicates"].dump()});
    return table.text();
}

Json joins(const Options& options) {
    fmt::print(stderr, "measuring joins\n");
    const Joins measured = measure_joins(options.rounds, options.groups);
    return {{"first-packet-ms", spread(measured.first_packet_ms)},
            {"groups", options.groups},
            {"seconds-for-all", measured.seconds_for_all},
            {"loaded-first-packet-ms", spread(measured.loaded_first_packet_ms)},
            {"ingress-mib", measured.ingress_mib},
            {"egress-mib", measured.egress_mib}};
}

std::string joins_text(const Json& joined) {
    return fmt::format(
        "From a join to its first packet, across three hops: {} ms.\n"
        "{} groups are joined in {:.2f} s. A join then takes {} ms,\n"
        "and the daemons have {:.0f} MiB at the ingress and {:.0f} MiB at the egress.\n",
        range_text(joined["first-packet-ms"]), joined["groups"].dump(),
        joined["seconds-for-all"].get<double>(), range_text(joined["loaded-first-packet-ms"]),
        joined["ingress-mib"].get<double>(), joined["egress-mib"].get<double>());
}

int benchmark(const Options& options) {
    require_privileges();
    lab::hide_namespaces();
    catch_interrupts();
    // First, as their daemons would inherit the CPU.
    const Json outages = failovers(options.rounds);
    const Json joined = joins(options);
    stay_on_this_cpu();
    Json results = Json::array();
    for (const std::uint32_t fanout : options.fanouts) {
        fmt::print(stderr, "measuring fan-out {}\n", fanout);
        std::map<std::string, Stand> stands;
        stands.try_emplace("bare", Contender::bare, fanout);
        stands.try_emplace("xdp", Contender::xdp, fanout);
        stands.try_emplace("tc", Contender::tc, fanout);
        for (const std::size_t size : options.sizes)
            results.emplace_back(compare(stands, size, options))["fan-out"] = fanout;
    }
    if (options.json)
        fmt::print("{}\n", Json{{"machine", machine()},
                                {"results", results},
                                {"failover", outages},
                                {"joins", joined}}
                               .dump(2));
    else
        fmt::print("Million correct copies a second in transit, at BSL 256, on one CPU of {}.\n"
                   "Medians of {} rounds; the ratios have their range beside them.\n\n{}\n{}\n{}",
                   machine(), options.rounds, as_table(results), failover_table(outages),
                   joins_text(joined));
    if (std::ranges::any_of(results,
                            [](const Json& result) { return result["wrong-copies"] != 0; }))
        fail("some copies were wrong");
    return 0;
}

} // namespace

int main(int argc, char** argv) {
    Options options;
    return cli::run_main("bierbench", argc, argv, [&](CLI::App& app) {
        app.description("Measures the XDP path, the tc path and the kernel's bare broadcast.");
        app.option_defaults()->always_capture_default();
        app.add_option("--fan-out", options.fanouts, "Copies of each packet")
            ->check(CLI::Range(1, 32));
        app.add_option("--size", options.sizes, "Frame sizes")->check(CLI::Range(128, 1700));
        app.add_option("--seconds", options.seconds, "Length of a sample")
            ->check(CLI::Range(0.01, 60.0));
        app.add_option("--rounds", options.rounds, "Samples of each")->check(CLI::Range(1, 1000));
        app.add_option("--groups", options.groups, "Groups to join at once")
            ->check(CLI::Range(1, 250'000));
        app.add_flag("--json", options.json, "Print JSON");
        return [&] { return benchmark(options); };
    });
}

// The program behind tools/bench. docs/performance.md has the method.
#include <fstream>

#include <sys/utsname.h>

#include "base/interrupt.hpp"
#include "benchmark/part.hpp"
#include "cli/run_main.hpp"
#include "lab/namespace.hpp"
#include "router/preflight.hpp"

namespace {

using namespace bier;
using namespace bier::bench;

struct Part {
    const char* name;
    const char* key; // in the JSON
    Json (*measure)(const Options&);
    std::string (*text)(const Json&);
    bool is_default = true;
};

constexpr std::array parts{
    Part{"ratios", "ratios", measure_ratios, ratios_text},
    Part{"rates", "results", measure_rates, rates_text},
    Part{"latency", "latency", measure_latency, latency_text},
    Part{"relays", "relays", measure_relays, relays_text},
    Part{"control-plane", "control-plane", measure_control_plane, control_plane_text},
    Part{"verifier", "verifier", measure_verifier, verifier_text},
    Part{"failover", "failover", measure_failover, failover_text},
    Part{"joins", "joins", measure_joins, joins_text},
    Part{"growth", "growth", measure_growth, growth_text, false},
};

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

bool has_wrong_copies(const Json& report) {
    return std::ranges::any_of(std::array{"ratios", "results"}, [&](const char* key) {
        return std::ranges::any_of(report.value(key, Json::array()), [](const Json& row) {
            return row.value("wrong-copies", std::uint64_t{0}) != 0;
        });
    });
}

int benchmark(Options options) {
    router::require_privileges();
    lab::hide_namespaces();
    catch_interrupts();
    if (!options.ratios.empty() || (!options.chart.empty() && !options.parts.empty()))
        options.parts.emplace_back("ratios");
    Json report{{"machine", machine()}};
    std::string text =
        fmt::format("{}. Medians of {} rounds, with their range.\n", machine(), options.rounds);
    for (const Part& part : parts) {
        if (options.parts.empty() ? !part.is_default
                                  : std::ranges::count(options.parts, part.name) == 0)
            continue;
        fmt::print(stderr, "measuring: {}\n", part.name);
        report[part.key] = part.measure(options);
        text += "\n" + part.text(report[part.key]);
    }
    fmt::print("{}", options.json ? report.dump(2) + "\n" : text);
    if (!options.chart.empty())
        checked(std::ofstream(options.chart) << ratios_chart(report["ratios"]) << std::flush ? 0
                                                                                             : -1,
                "write {}", options.chart);
    if (has_wrong_copies(report))
        fail("some copies were wrong");
    return 0;
}

} // namespace

int main(int argc, char** argv) {
    Options options;
    return cli::run_main("bierbench", argc, argv, [&](CLI::App& app) {
        std::vector<std::string> names;
        std::ranges::transform(parts, std::back_inserter(names), &Part::name);
        app.description("Measures the data plane and the control plane.");
        app.add_option("--only", options.parts, "Parts to run; by default all but growth")
            ->check(CLI::IsMember(names));
        app.add_option("--ratio", options.ratios, "Only these ratios")
            ->check(CLI::IsMember(ratio_names()));
        app.add_option("--vpp", options.vpp, "An installed VPP to compare with")
            ->check(CLI::ExistingFile);
        app.add_option("--chart", options.chart, "Draw the ratios into this SVG file");
        app.option_defaults()->always_capture_default();
        app.add_option("--fan-out", options.fanouts, "Copies of each packet, for the rates")
            ->check(CLI::Range(1, 32));
        app.add_option("--size", options.sizes, "Frame sizes, for the rates and the latency")
            ->check(CLI::Range(128, 1700));
        app.add_option("--seconds", options.seconds, "Length of a sample")
            ->check(CLI::Range(0.01, 60.0));
        app.add_option("--rounds", options.rounds, "Samples of each")->check(CLI::Range(1, 1000));
        app.add_option("--groups", options.groups, "Groups to join at once")
            ->check(CLI::Range(1, 250'000));
        app.add_option("--flows", options.flows, "Flows in the large domains")
            ->check(CLI::Range(1000, 250'000));
        app.add_option("--hosts", options.hosts, "Running hosts, for the growth")
            ->check(CLI::Range(2, 1000));
        app.add_option("--listed", options.listed,
                       "Hosts in the file of the growth's lone daemon, or 0 for none")
            ->check(CLI::Range(0, 4096));
        app.add_option("--window", options.window, "Seconds for which the growth is watched")
            ->check(CLI::Range(1, 3600));
        app.add_flag("--json", options.json, "Print JSON");
        return [&] { return benchmark(options); };
    });
}

// What `apply` and the daemon cost, and how that grows with the domain.
#include <filesystem>
#include <fstream>

#include "base/cpus.hpp"
#include "base/interrupt.hpp"
#include "benchmark/memory.hpp"
#include "benchmark/part.hpp"
#include "benchmark/setup.hpp"
#include "cli/views/table.hpp"
#include "config/load.hpp"
#include "lab/lab.hpp"
#include "lab/rig.hpp"
#include "lab/services.hpp"

namespace bier::bench {
namespace {

// A router with its domain file, for the real command to apply.
class Applicant {
public:
    explicit Applicant(const Setup& setup)
        : rig_(config::parse_domain(domain_file({.duty = setup.duty, .fanout = setup.fanout}),
                                    "the benchmark's domain"),
               "dut"),
          file_(lab::directory_of(rig_.router()) + "/domain.yaml") {
        std::filesystem::create_directories(lab::directory_of(rig_.router()));
        std::ofstream(file_) << domain_file(setup);
    }

    [[nodiscard]] const lab::Namespace& netns() const { return rig_.router(); }
    [[nodiscard]] lab::Command arguments() const { return {file_, "--node", "dut"}; }

    // GNU time gives the peak memory; one that this process asked for would include its own.
    void time_apply(const std::string& kind,
                    std::map<std::string, std::vector<double>>& series) const {
        stop_if_interrupted();
        const auto start = std::chrono::steady_clock::now();
        const lab::Outcome outcome = netns().run([&] {
            return lab::run({"time", "--format=%M", lab::sibling_program("bierctl"), "apply", file_,
                             "--node", "dut"});
        });
        const std::chrono::duration<double> time = std::chrono::steady_clock::now() - start;
        if (outcome.status != 0)
            fail("apply failed: {}", outcome.err);
        series[kind + "-seconds"].push_back(time.count());
        series[kind + "-mib"].push_back(std::stod(outcome.err) / 1024);
    }

private:
    lab::Rig rig_;
    std::string file_;
};

// A tenth as many routers as flows.
Json time_applies(std::uint32_t flows, int rounds) {
    const Setup setup{.duty = Duty::ingress, .bfers = (flows / 10) - 2, .flows = flows};
    std::map<std::string, std::vector<double>> series;
    for (int round = 0; round < rounds; round++) {
        const Applicant router(setup);
        router.time_apply("first", series);
        router.time_apply("again", series);
        series["maps-mib"].push_back(maps_mib(router.netns()));
    }
    Json result{{"routers", setup.bfers + 2}, {"flows", flows}};
    for (const auto& [name, values] : series)
        result[name] = spread(values);
    return result;
}

constexpr std::array apply_columns{"first-seconds", "again-seconds", "first-mib", "again-mib",
                                   "maps-mib"};

} // namespace

Json measure_control_plane(const Options& options) {
    const Json small = time_applies(options.flows / 10, options.rounds);
    const Json large = time_applies(options.flows, options.rounds);
    Json growth;
    for (const char* key : apply_columns)
        growth[key] = large[key]["median"].get<double>() / small[key]["median"].get<double>();

    const Applicant tiny({.duty = Duty::ingress, .fanout = 2});
    lab::start_daemon(tiny.netns(), tiny.arguments());
    const double maps = maps_mib(tiny.netns());
    const double per_cpu = maps_mib_per_cpu(tiny.netns());
    return {{"apply", {small, large}},
            {"growth", growth},
            {"four-routers",
             {{"maps-mib", maps},
              {"maps-mib-per-cpu", per_cpu},
              {"maps-mib-at-16-cpus", maps + (per_cpu * (16.0 - cpu_limit()))},
              {"daemon-mib", daemon_mib(tiny.netns())}}}};
}

std::string control_plane_text(const Json& result) {
    cli::Table table({">Routers", ">Flows", ">First apply, s", ">Again, s", ">First, MiB",
                      ">Again, MiB", ">Maps, MiB"});
    for (const Json& row : result["apply"]) {
        std::vector<std::string> cells{row["routers"].dump(), row["flows"].dump()};
        for (const std::string_view key : apply_columns)
            cells.push_back(key.ends_with("mib")
                                ? fmt::format("{:.1f}", row[key]["median"].get<double>())
                                : range_text(row[key]));
        table.add(cells);
    }
    std::vector<std::string> cells{"x10", "x10"};
    for (const char* key : apply_columns)
        cells.push_back(fmt::format("x{:.1f}", result["growth"][key].get<double>()));
    table.add(cells);
    const auto mib = [&](const char* key) { return result["four-routers"][key].get<double>(); };
    return fmt::format("{}A domain of four routers takes a daemon of {:.1f} MiB, and {:.1f} MiB of "
                       "maps.\nEach CPU has {:.3f} MiB of those (at most 0.25), which makes {:.1f} "
                       "at 16 CPUs (at most 16).\n",
                       table.text(), mib("daemon-mib"), mib("maps-mib"), mib("maps-mib-per-cpu"),
                       mib("maps-mib-at-16-cpus"));
}

} // namespace bier::bench

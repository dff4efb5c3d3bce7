// The benchmark's parts. Each measures into JSON, and makes its text of that.
#pragma once

#include <algorithm>
#include <string>
#include <vector>

#include <fmt/format.h>
#include <nlohmann/json.hpp>

namespace bier::bench {

using Json = nlohmann::ordered_json;

struct Options {
    std::vector<std::string> parts;
    std::vector<std::string> ratios;
    std::vector<std::uint32_t> fanouts{1, 2, 4, 8, 32};
    std::vector<std::size_t> sizes{166, 1500};
    double seconds = 0.3;
    int rounds = 7;
    std::uint32_t groups = 100'000;
    std::uint32_t flows = 100'000;
    std::vector<std::size_t> hosts{25, 50, 100, 200};
    std::size_t listed = 1024;
    int window = 60; // seconds
    std::string vpp;
    std::string chart;
    bool json = false;
};

inline Json spread(std::vector<double> values) {
    std::ranges::sort(values);
    return {{"median", values[values.size() / 2]}, {"min", values.front()}, {"max", values.back()}};
}

// Each round's median and 99th percentile.
struct Latencies {
    std::vector<double> medians;
    std::vector<double> tails;

    void add_round(std::vector<double> times) {
        std::ranges::sort(times);
        medians.push_back(times[times.size() / 2]);
        tails.push_back(times[times.size() * 99 / 100]);
    }
};

inline std::string range_text(const Json& values) {
    return fmt::format("{:.2f} ({:.2f}-{:.2f})", values["median"].get<double>(),
                       values["min"].get<double>(), values["max"].get<double>());
}

inline std::string millions_text(const Json& values) {
    return fmt::format("{:.2f}", values["median"].get<double>() / 1e6);
}

Json measure_ratios(const Options& options);
std::string ratios_text(const Json& ratios);
std::vector<std::string> ratio_names();
std::string ratios_chart(const Json& ratios); // SVG

Json measure_rates(const Options& options);
std::string rates_text(const Json& results);

Json measure_latency(const Options& options);
std::string latency_text(const Json& results);

Json measure_relays(const Options& options);
std::string relays_text(const Json& results);

Json measure_control_plane(const Options& options);
std::string control_plane_text(const Json& result);

Json measure_verifier(const Options& options);
std::string verifier_text(const Json& counts);

Json measure_failover(const Options& options);
std::string failover_text(const Json& results);

Json measure_joins(const Options& options);
std::string joins_text(const Json& joined);

Json measure_growth(const Options& options);
std::string growth_text(const Json& results);

} // namespace bier::bench

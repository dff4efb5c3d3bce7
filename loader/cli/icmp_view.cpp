#include "cli/icmp_view.hpp"

#include <fmt/chrono.h>
#include <netinet/icmp6.h>

#include "cli/table.hpp"

namespace bier::cli {
namespace {

std::string time_of(const bier_icmp_error& error) {
    timespec uptime{};
    clock_gettime(CLOCK_BOOTTIME, &uptime);
    const auto age = uptime.tv_sec - static_cast<std::time_t>(error.time / 1'000'000'000);
    return fmt::format("{:%FT%TZ}", fmt::gmtime(std::time(nullptr) - age));
}

std::string describe(const bier_icmp_error& error) {
    switch (error.type) {
    case ICMP6_DST_UNREACH:
        return fmt::format("Destination Unreachable, code {}", error.code);
    case ICMP6_PACKET_TOO_BIG:
        return fmt::format("Packet Too Big, MTU {}", error.parameter);
    case ICMP6_TIME_EXCEEDED:
        return "Time Exceeded";
    case ICMP6_PARAM_PROB:
        return fmt::format("Parameter Problem at octet {}", error.parameter);
    default:
        return fmt::format("type {}, code {}", error.type, error.code);
    }
}

} // namespace

Json icmp_json(const State& state) {
    Json errors = Json::array();
    for (const bier_icmp_error& error : state.icmp_log)
        errors.push_back({{"sequence", error.sequence},
                          {"time", time_of(error)},
                          {"from", from_wire(error.reporter).text()},
                          {"destination", from_wire(error.destination).text()},
                          {"type", error.type},
                          {"code", error.code},
                          {"parameter", error.parameter}});
    const Settings& settings = state.manifest.outline.settings;
    return {{"rate", settings.icmp_rate}, {"log", settings.logs_icmp}, {"errors", errors}};
}

std::string icmp_text(const State& state) {
    Table table({">No.", "Time", "From", "About a packet to", "Error"});
    for (const bier_icmp_error& error : state.icmp_log)
        table.add({std::to_string(error.sequence), time_of(error), from_wire(error.reporter).text(),
                   from_wire(error.destination).text(), describe(error)});
    const Settings& settings = state.manifest.outline.settings;
    return fmt::format("At most {} a second are taken, and the log is {}.\n{}",
                       count_of(settings.icmp_rate, "ICMPv6 error"),
                       settings.logs_icmp ? "on" : "off",
                       table.empty() ? "The log is empty.\n" : "\n" + table.text());
}

} // namespace bier::cli

// `show icmp`.
#include "cli/views/views.hpp"

#include <fmt/chrono.h>

#include "base/clock.hpp"
#include "cli/views/table.hpp"
#include "kernel/recent.hpp"

namespace bier::cli {
namespace {

std::string time_of(const bier_icmp_error& error) {
    return fmt::format("{:%FT%TZ}",
                       fmt::gmtime(std::chrono::system_clock::to_time_t(wall_time_of(error.time))));
}

} // namespace

Json icmp_json(const router::State& state) {
    Json errors = Json::array();
    for (const bier_icmp_error& error : state.icmp_log)
        errors.push_back({{"sequence", error.sequence},
                          {"time", time_of(error)},
                          {"from", routing::from_wire(error.reporter).text()},
                          {"destination", routing::from_wire(error.destination).text()},
                          {"type", error.type},
                          {"code", error.code},
                          {"parameter", error.parameter}});
    const Settings& settings = state.manifest.outline.settings;
    return {{"rate", settings.icmp_rate}, {"log", settings.logs_icmp}, {"errors", errors}};
}

std::string icmp_text(const router::State& state) {
    Table table({">No.", "Time", "From", "About a packet to", "Error"});
    for (const bier_icmp_error& error : state.icmp_log)
        table.add({std::to_string(error.sequence), time_of(error),
                   routing::from_wire(error.reporter).text(),
                   routing::from_wire(error.destination).text(), kernel::describe(error)});
    const Settings& settings = state.manifest.outline.settings;
    return fmt::format("At most {} a second are taken, and the log is {}.\n{}",
                       count_of(settings.icmp_rate, "ICMPv6 error"),
                       settings.logs_icmp ? "on" : "off",
                       table.empty() ? "The log is empty.\n" : "\n" + table.text());
}

} // namespace bier::cli

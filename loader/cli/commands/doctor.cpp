#include "doctor/doctor.hpp"

#include <fmt/format.h>

#include "base/text.hpp"
#include "cli/common.hpp"
#include "config/load.hpp"
#include "daemon/control.hpp"
#include "protocols/querier.hpp"
#include "router/locks.hpp"

namespace bier::cli {
namespace {

// Only the daemon knows what the IGP has told.
void check_igp(doctor::Findings& findings) {
    const Json igp = Json::parse(daemon::ask_for_status("igp"));
    if (!igp.value("up", true))
        findings.push_back(
            {doctor::loss, "igp", "", "the IGP's session is down; the daemon's log may say why"});
    for (const Json& one : igp.value("passed-over", Json::array()))
        findings.push_back({one["is-problem"], "igp", "", one["reason"]});
}

std::string cause_of_refusal(const std::string& limit, const ListenerSettings& settings) {
    if (limit == "ssm-groups")
        return "it names no source, and the group is among the ssm-groups; have the program name "
               "its source, use another group, or change listeners.ssm-groups";
    if (limit == "sources-in-group")
        return fmt::format("the group has more than {} sources on that port; spread them over "
                           "several groups",
                           protocols::gmp::Querier::max_sources_in_group);
    const std::map<std::string, std::uint32_t> values{
        std::pair("max-groups", settings.max_groups),
        std::pair("max-sources", settings.max_sources),
        std::pair("max-report-rate", settings.max_report_rate)};
    return fmt::format("it is over the limit listeners.{}{}; raise that", limit,
                       values.contains(limit) ? fmt::format(" of {}", values.at(limit)) : "");
}

void check_joins(const ListenerSettings& settings, doctor::Findings& findings) {
    const Json status = Json::parse(daemon::ask_for_status("queriers"));
    for (const Json& port : status["queriers"])
        for (const Json& hit : port.value("limits-hit", Json::array())) {
            const std::string interface = port["interface"];
            findings.push_back({doctor::loss, hit["limit"], interface,
                                fmt::format("a join of {} on {} has been ignored: {}",
                                            hit["group"].get<std::string>(), quote(interface),
                                            cause_of_refusal(hit["limit"], settings))});
        }
    if (const std::size_t unwritten = status["unwritten-groups"]; unwritten != 0)
        findings.push_back(
            {doctor::loss, "group-table", "",
             fmt::format("the table of groups is at its limit of {} entries, and has "
                         "no room for {}",
                         int{BIER_MAX_GROUP_ENTRIES}, count_of(unwritten, "group"))});
}

void check_pim(doctor::Findings& findings) {
    const Json status = Json::parse(daemon::ask_for_status("pim"));
    for (const Json& problem : status["problems"])
        findings.push_back({doctor::loss, "pim", "", problem, "bierctl show pim"});
    for (const Json& warning : status["warnings"])
        findings.push_back({doctor::advice, "pim", "", warning, "bierctl show pim"});
    for (const Json& port : status["interfaces"]) {
        const std::string name = port["interface"];
        const auto hears = [](const Json& link) {
            return !link.is_null() && !link["neighbors"].empty();
        };
        if (!hears(port["ipv4"]) && !hears(port["ipv6"]))
            findings.push_back({doctor::advice, "pim-neighbors", name,
                                fmt::format("no PIM router has been heard on {}{}", quote(name),
                                            port["ipv4"].is_null()
                                                ? ", which needs an IPv4 address for those of IPv4"
                                                : "")});
    }
}

} // namespace

bool run_doctor(const Options& options) {
    const Domain domain = config::load_domain(options.file);
    const routing::Plan plan = routing::make_plan(domain, node_in(domain, options));
    doctor::Findings findings = doctor::examine(
        domain, plan,
        fmt::format("bierctl apply {} --node {}", shell_word(options.file), shell_word(plan.node)));
    const bool has_daemon = router::is_instance_running(router::InstanceLock::daemon);
    if (has_daemon && plan.igp != Protocol::none)
        check_igp(findings);
    if (has_daemon && plan.auto_membership)
        check_joins(*plan.auto_membership, findings);
    if (has_daemon && (plan.pim.settings || !plan.pim.peers.empty()))
        check_pim(findings);
    const auto errors =
        static_cast<std::size_t>(std::ranges::count_if(findings, &doctor::Finding::is_error));
    Json list = Json::array();
    for (const auto& [is_error, check, subject, problem, fix] : findings) {
        const std::string_view severity = is_error ? "error" : "warning";
        list.push_back({{"severity", severity},
                        {"check", check},
                        {"subject", or_null(subject)},
                        {"problem", problem},
                        {"fix", or_null(fix)}});
        if (!options.json)
            fmt::print("{}: {}\n{}", severity, problem, fix.empty() ? "" : "  fix: " + fix + "\n");
    }
    if (options.json)
        print_json({{"healthy", errors == 0}, {"findings", list}});
    else
        fmt::print("{}, {}\n", count_of(errors, "error"),
                   count_of(findings.size() - errors, "warning"));
    return errors == 0;
}

} // namespace bier::cli

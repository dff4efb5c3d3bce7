#include "doctor/doctor.hpp"

#include <fmt/core.h>

#include "base/text.hpp"
#include "cli/common.hpp"
#include "config/load.hpp"
#include "daemon/control.hpp"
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

} // namespace

bool run_doctor(const Options& options) {
    const Domain domain = config::load_domain(options.file);
    const routing::Plan plan = routing::make_plan(domain, node_in(domain, options));
    doctor::Findings findings = doctor::examine(
        domain, plan,
        fmt::format("bierctl apply {} --node {}", shell_word(options.file), shell_word(plan.node)));
    if (plan.igp != Protocol::none && router::is_instance_running(router::InstanceLock::daemon))
        check_igp(findings);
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

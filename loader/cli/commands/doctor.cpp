#include "doctor/doctor.hpp"

#include <fmt/core.h>

#include "base/text.hpp"
#include "cli/common.hpp"

namespace bier::cli {

bool run_doctor(const Options& options) {
    const routing::Plan plan = load_plan(options);
    const doctor::Findings findings =
        doctor::examine(plan, fmt::format("bierctl apply {} --node {}", shell_word(options.file),
                                          shell_word(plan.node)));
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

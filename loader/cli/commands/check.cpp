#include <nlohmann/json.hpp>

#include "cli/common.hpp"
#include "config/load.hpp"
#include "routing/plan/review.hpp"

namespace bier::cli {

bool run_check(const Options& options) {
    Json errors = Json::array();
    std::vector<std::string> warnings;
    try {
        const auto [domain, positions, remarks] =
            config::parse_domain_file(config::read_domain_file(options.file), options.file);
        const routing::Review review = routing::review(domain);
        for (const config::Problem& remark : remarks)
            warnings.push_back(remark.text(options.file));
        std::ranges::copy(review.warnings, std::back_inserter(warnings));
        print_warnings(warnings);
        config::Problems refusals(options.file);
        for (const auto& [router, cause] : review.refusals)
            refusals.add(positions.at(number(router)), "{}", cause);
        refusals.raise_any();
        if (!options.json)
            fmt::print("{}: valid: {}, {}, {}\n", options.file,
                       count_of(domain.routers.size(), "router"),
                       domain.links ? count_of(domain.links->size(), "link") : "fully meshed",
                       count_of(domain.flows.size(), "flow"));
    } catch (const config::InvalidFile& invalid) {
        fmt::print(stderr, "{}\n", invalid.what());
        for (const auto& [position, cause] : invalid.problems())
            errors.push_back(
                {{"line", position.line}, {"column", position.column}, {"cause", cause}});
    }
    if (options.json)
        print_json({{"file", options.file},
                    {"valid", errors.empty()},
                    {"errors", errors},
                    {"warnings", warnings}});
    return errors.empty();
}

} // namespace bier::cli

#include <nlohmann/json.hpp>

#include "cli/common.hpp"
#include "config/load.hpp"
#include "routing/paths/shortest_paths.hpp"
#include "routing/plan/flow_load.hpp"

namespace bier::cli {

bool run_check(const Options& options) {
    Json errors = Json::array();
    std::vector<std::string> warnings;
    try {
        const Domain domain = config::load_domain(options.file);
        warnings = routing::topology_warnings(domain);
        std::ranges::copy(routing::segment_warnings(domain), std::back_inserter(warnings));
        std::ranges::copy(routing::flow_warnings(domain), std::back_inserter(warnings));
        print_warnings(warnings);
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

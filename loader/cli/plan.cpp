#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include "cli/forwarding_view.hpp"

namespace bier::cli {

void run_plan(const Options& options) {
    const Plan plan = load_plan(options);
    const Router& self = plan.self;
    const Names names{self.name, self.bfr_id, plan.bfer_names, plan.neighbors, {}};
    if (!options.json) {
        fmt::print("{}\n{}\n{}", identity_text(names, self.end_bier, self.source),
                   bifts_text(plan.bifts, names), flows_text(plan.flows, names));
        return;
    }
    Json json = identity_json(names, self.end_bier, self.source);
    json["neighbors"] = Json::array();
    for (const auto& [name, end_bier] : plan.neighbors)
        json["neighbors"].push_back({{"name", name}, {"end-bier", end_bier.text()}});
    json["bifts"] = bifts_json(plan.bifts, names);
    json["flows"] = flows_json(plan.flows, names);
    print_json(json);
}

} // namespace bier::cli

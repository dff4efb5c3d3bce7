#include <fmt/format.h>
#include <nlohmann/json.hpp>

#include "cli/views/views.hpp"

namespace bier::cli {

void run_plan(const Options& options) {
    const routing::Plan plan = load_plan(options);
    if (!options.json) {
        fmt::print("{}\n{}\n{}{}", identity_text(plan), bifts_text(plan.bifts, plan, {}),
                   plan.backups.empty() ? "" : backups_text(plan.backups, plan, {}) + "\n",
                   flows_text(plan.flows, plan, {}));
        return;
    }
    Json json = identity_json(plan);
    json["neighbors"] = Json::array();
    for (const routing::Neighbor& neighbor : plan.neighbors)
        json["neighbors"].push_back(
            {{"name", neighbor.name},
             {"end-bier", neighbor.bfr_prefix.text()},
             {"bfr-prefix", neighbor.bfr_prefix.text()},
             {"encapsulation", encapsulations::of(neighbor.encapsulation).name}});
    json["bifts"] = bifts_json(plan.bifts, plan);
    json["backups"] = backups_json(plan.backups, plan, {});
    json["flows"] = flows_json(plan.flows, plan, {});
    print_json(json);
}

} // namespace bier::cli

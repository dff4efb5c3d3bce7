#include <array>

#include <fmt/format.h>
#include <nlohmann/json.hpp>

#include "cli/views/views.hpp"

namespace bier::cli {
namespace {

std::uint64_t dropped(const router::State& state) {
    std::uint64_t packets = 0;
    for (const auto& [name, counter] : state.counters.drops)
        packets += counter.packets;
    return packets;
}

Json summary_json(const router::State& state) {
    Json json = identity_json(state.manifest.outline);
    for (const auto part : {sub_domains_json, interfaces_json, neighbors_json})
        json.update(part(state));
    json["daemon"] = state.has_daemon;
    json["withdrawn"] = state.manifest.outline.withdrawn;
    json["totals"] = {
        {"bifts", state.bifts.size()}, {"flows", state.flows.size()}, {"drops", dropped(state)}};
    return json;
}

std::string following_text(const router::State& state) {
    const routing::PlanOutline& outline = state.manifest.outline;
    std::vector<std::string> withdrawn = outline.withdrawn;
    std::ranges::copy_if(outline.silent, std::back_inserter(withdrawn), [&](const auto& name) {
        return std::ranges::count(outline.withdrawn, name) == 0;
    });
    return fmt::format("{} follows the network{}{}.", state.has_daemon ? "The daemon" : "No daemon",
                       withdrawn.empty() ? "" : "; paths go round ", list_text(withdrawn));
}

std::string summary_text(const router::State& state) {
    return fmt::format("{}{}, {}, {}\n{}\n\n{}\n{}\n{}", identity_text(state.manifest.outline),
                       count_of(state.bifts.size(), "BIFT"), count_of(state.flows.size(), "flow"),
                       count_of(dropped(state), "drop"), following_text(state),
                       sub_domains_text(state), interfaces_text(state), neighbors_text(state));
}

struct Topic {
    std::string_view name;
    Json (*json)(const router::State&);
    std::string (*text)(const router::State&);
};

constexpr std::array topics{
    Topic{"bift",
          [](const router::State& state) {
              return Json{{"bifts", bifts_json(state.bifts, state.manifest.outline)}};
          },
          [](const router::State& state) {
              return bifts_text(state.bifts, state.manifest.outline,
                                interfaces_by_neighbor(state.manifest));
          }},
    Topic{"backups",
          [](const router::State& state) {
              return Json{{"backups", backups_json(state.backups, state.manifest.outline,
                                                   failed_neighbors(state))}};
          },
          [](const router::State& state) {
              return backups_text(state.backups, state.manifest.outline, failed_neighbors(state));
          }},
    Topic{"neighbors", neighbors_json, neighbors_text},
    Topic{"interfaces", interfaces_json, interfaces_text},
    Topic{"flows",
          [](const router::State& state) {
              return Json{
                  {"flows", flows_json(state.flows, state.manifest.outline, state.max_payloads)}};
          },
          [](const router::State& state) {
              return flows_text(state.flows, state.manifest.outline, state.max_payloads);
          }},
    Topic{"groups", groups_json, groups_text},
    Topic{"queriers", queriers_json, queriers_text},
    Topic{"segments", segments_json, segments_text},
    Topic{"pim", pim_json, pim_text},
    Topic{"igp", igp_json, igp_text},
    Topic{"sub-domains", sub_domains_json, sub_domains_text},
    Topic{"services", services_json, services_text},
    Topic{"boundary", boundary_json, boundary_text},
    Topic{"icmp", icmp_json, icmp_text},
    Topic{"counters", counters_json, counters_text},
};

} // namespace

std::vector<std::string> show_topics() {
    std::vector<std::string> names;
    names.reserve(topics.size());
    for (const Topic& topic : topics)
        names.emplace_back(topic.name);
    return names;
}

void run_show(const Options& options) {
    if (options.watch)
        return options.topic == "groups" ? watch_groups(options) : watch_counters(options);
    const auto* named = std::ranges::find(topics, options.topic, &Topic::name);
    const Topic topic = named != topics.end() ? *named : Topic{"", summary_json, summary_text};
    const router::State state = router::read_state();
    if (options.json)
        print_json(topic.json(state));
    else
        fmt::print("{}", topic.text(state));
}

} // namespace bier::cli

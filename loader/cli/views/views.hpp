// What `show` and `plan` print. Each topic has a function for --json and one for text.
#pragma once

#include "cli/common.hpp"
#include "router/state.hpp"

namespace bier::cli {

// Only a running router knows these.
using MaxPayloads = std::map<FlowKey, std::uint32_t>;

Json identity_json(const routing::PlanOutline& outline);
std::string identity_text(const routing::PlanOutline& outline);

// The keys that say which one is meant.
Json key_json(const routing::Bift& bift);
Json key_json(const FlowKey& flow);

Json bifts_json(const std::vector<routing::Bift>& bifts, const routing::PlanOutline& outline);
// `interfaces` are by neighbour; a plan has none.
std::string bifts_text(const std::vector<routing::Bift>& bifts, const routing::PlanOutline& outline,
                       const std::vector<std::string>& interfaces);

Json flows_json(const std::vector<routing::IngressFlow>& flows, const routing::PlanOutline& outline,
                const MaxPayloads& limits);
std::string flows_text(const std::vector<routing::IngressFlow>& flows,
                       const routing::PlanOutline& outline, const MaxPayloads& limits);

// For each group of BFERs, the first choice. `failed` are the neighbours whose backups are in use.
Json backups_json(const routing::Backups& backups, const routing::PlanOutline& outline,
                  const std::set<NeighborIndex>& failed);
std::string backups_text(const routing::Backups& backups, const routing::PlanOutline& outline,
                         const std::set<NeighborIndex>& failed);

std::set<NeighborIndex> failed_neighbors(const router::State& state);

Json counters_json(const router::State& state);
std::string counters_text(const router::State& state);

Json sub_domains_json(const router::State& state);
std::string sub_domains_text(const router::State& state);

Json services_json(const router::State& state);
std::string services_text(const router::State& state);

Json boundary_json(const router::State& state);
std::string boundary_text(const router::State& state);

Json groups_json(const router::State& state);
std::string groups_text(const router::State& state);

Json queriers_json(const router::State& state);
std::string queriers_text(const router::State& state);

Json icmp_json(const router::State& state);
std::string icmp_text(const router::State& state);

Json interfaces_json(const router::State& state);
std::string interfaces_text(const router::State& state);

Json neighbors_json(const router::State& state);
std::string neighbors_text(const router::State& state);

// For each neighbour, the interfaces that lead to it.
std::vector<std::string> interfaces_by_neighbor(const router::Manifest& manifest);

Json segments_json(const router::State& state);
std::string segments_text(const router::State& state);

// These ask the daemon.
Json pim_json(const router::State& state);
std::string pim_text(const router::State& state);

Json igp_json(const router::State& state);
std::string igp_text(const router::State& state);

} // namespace bier::cli

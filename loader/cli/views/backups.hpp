// The backups of fast reroute, as both `plan` and `show` print them.
#pragma once

#include "cli/common.hpp"
#include "router/state.hpp"

namespace bier::cli {

// For each group of BFERs, the first choice. `failed` are the neighbours whose backups are in use.
Json backups_json(const Backups& backups, const Outline& outline,
                  const std::set<NeighborIndex>& failed);
std::string backups_text(const Backups& backups, const Outline& outline,
                         const std::set<NeighborIndex>& failed);

std::set<NeighborIndex> failed_neighbors(const State& state);

} // namespace bier::cli

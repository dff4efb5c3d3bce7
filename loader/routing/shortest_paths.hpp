// Which neighbours lead to each router, over the domain's links.
#pragma once

#include <bitset>

#include "bier/tables.h"
#include "config/domain.hpp"

namespace bier {

struct FirstHops {
    // Sorted by name, so that the order of the file never moves a flow to another path.
    std::vector<RouterIndex> adjacent;
    // For each router, the members of `adjacent` on a shortest path to it.
    std::vector<std::bitset<BIER_MAX_NEIGHBORS>> toward;
};

// Fails if `root` has more neighbours than the data plane holds.
FirstHops shortest_paths(const Domain& domain, RouterIndex root);

// What is legal in a file but will not work as its author hopes.
std::vector<std::string> topology_warnings(const Domain& domain);

} // namespace bier

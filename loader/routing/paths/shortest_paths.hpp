// Which neighbours lead to each router, over the domain's links.
#pragma once

#include "bier/tables.h"
#include "routing/paths/graph.hpp"

namespace bier::routing {

// Indexes into FirstHops::adjacent, in rising order.
using HopSet = std::vector<std::uint16_t>;

struct FirstHops {
    // Sorted by name, so that the order of the file never moves a flow to another path.
    std::vector<RouterIndex> adjacent;
    // For each router, those on a shortest path to it.
    std::vector<HopSet> toward;
};

// Fails if `root` has more neighbours than the data plane holds.
FirstHops shortest_paths(const Domain& domain, const Graph& graph, RouterIndex root);

// As FirstHops::toward, in a graph that may lack some of `adjacent`.
std::vector<HopSet> first_hops_in(const Graph& graph, RouterIndex root,
                                  const std::vector<RouterIndex>& adjacent);

// What is legal in a file but will not work as its author hopes.
std::vector<std::string> topology_warnings(const Domain& domain);
// The routers for which shortest_paths() would fail, each with the cause.
std::vector<std::pair<RouterIndex, std::string>> find_excess_neighbors(const Domain& domain);

} // namespace bier::routing

// The domain's links as a graph, and the shortest distances over it.
#pragma once

#include <set>

#include "config/domain.hpp"

namespace bier::routing {

struct Edge {
    RouterIndex to{};
    std::uint32_t metric = 0;

    auto operator<=>(const Edge&) const = default;
};

// For each router, its lowest link to each neighbour, in the order of the routers.
using Graph = std::vector<std::vector<Edge>>;

// By router.
using Distances = std::vector<std::uint64_t>;
// Beyond any path, and small enough to be added to.
inline constexpr std::uint64_t no_way = UINT64_MAX / 4;

// As a link's `metric_back`: it cannot be used in that direction.
inline constexpr std::uint32_t one_way = UINT32_MAX;

// `sub_domain` is an index into those of the domain.
Graph graph_of(const Domain& domain, std::size_t sub_domain = 0,
               const std::set<RouterIndex>& left_out = {});
// Joins the neighbours of each of those routers to each other, as a copy can cross it as unicast.
Graph bypassing(Graph graph, const std::set<RouterIndex>& routers);
Graph reversed(const Graph& graph);

Distances distances_from(const Graph& graph, RouterIndex root);

// Gives two routers the same number if a path joins them that does not pass `without`.
std::vector<std::size_t> components_of(const Graph& graph, std::optional<RouterIndex> without = {});

} // namespace bier::routing

#include "routing/paths/shortest_paths.hpp"

#include <algorithm>
#include <numeric>

#include "base/error.hpp"
#include "base/text.hpp"

namespace bier::routing {
namespace {

std::string too_many(const Domain& domain, RouterIndex router, std::size_t neighbors) {
    return fmt::format("router {} has {} neighbours, and the limit is {}{}",
                       quote(domain.router(router).name), neighbors, int{BIER_MAX_NEIGHBORS},
                       domain.links ? ""
                                    : "; without links, every router is adjacent to every other, "
                                      "so add links that lead through a few of them");
}

FirstHops start(const Domain& domain, RouterIndex root, std::vector<RouterIndex> adjacent) {
    if (adjacent.size() > BIER_MAX_NEIGHBORS)
        throw Error(too_many(domain, root, adjacent.size()));
    std::ranges::sort(adjacent, {}, [&](RouterIndex index) -> const std::string& {
        return domain.router(index).name;
    });
    return {std::move(adjacent), decltype(FirstHops::toward)(domain.routers.size())};
}

bool has_bfr_ids(const Router& router) {
    const auto has = [](const Identity& identity) {
        return identity.bfr_id || !identity.static_bfr_ids.empty();
    };
    return has(router) || std::ranges::any_of(router.identities,
                                              [&](const auto& entry) { return has(entry.second); });
}

// No path leads through another router, so those without a BFR-id are nobody's neighbour.
FirstHops full_mesh(const Domain& domain, RouterIndex root) {
    std::vector<RouterIndex> others;
    for (std::uint32_t i = 0; i < domain.routers.size(); i++)
        if (i != number(root) && has_bfr_ids(domain.routers[i]))
            others.push_back(RouterIndex{i});
    FirstHops hops = start(domain, root, std::move(others));
    for (std::size_t i = 0; i < hops.adjacent.size(); i++)
        hops.toward[number(hops.adjacent[i])] = {static_cast<std::uint16_t>(i)};
    return hops;
}

} // namespace

std::vector<HopSet> first_hops_in(const Graph& graph, RouterIndex root,
                                  const std::vector<RouterIndex>& adjacent) {
    const Distances distance = distances_from(graph, root);
    std::vector<std::size_t> nearest_first(graph.size());
    std::iota(nearest_first.begin(), nearest_first.end(), 0);
    std::ranges::sort(nearest_first, {}, [&](std::size_t router) { return distance[router]; });
    std::vector<std::uint16_t> rank_of(graph.size());
    for (std::size_t i = 0; i < adjacent.size(); i++)
        rank_of[number(adjacent[i])] = static_cast<std::uint16_t>(i);
    std::vector<HopSet> toward(graph.size());
    for (const std::size_t router : nearest_first)
        for (const auto& [next, metric] : graph[router]) {
            if (distance[router] + metric != distance[number(next)])
                continue;
            HopSet both;
            std::ranges::set_union(toward[number(next)],
                                   router == number(root) ? HopSet{rank_of[number(next)]}
                                                          : toward[router],
                                   std::back_inserter(both));
            toward[number(next)] = std::move(both);
        }
    return toward;
}

FirstHops shortest_paths(const Domain& domain, const Graph& graph, RouterIndex root) {
    if (!domain.links)
        return full_mesh(domain, root);
    std::vector<RouterIndex> adjacent;
    for (const Edge& edge : graph[number(root)])
        adjacent.push_back(edge.to);
    FirstHops hops = start(domain, root, std::move(adjacent));
    hops.toward = first_hops_in(graph, root, hops.adjacent);
    return hops;
}

std::vector<std::pair<RouterIndex, std::string>> find_excess_neighbors(const Domain& domain) {
    const Graph graph = domain.links ? graph_of(domain) : Graph{};
    const auto edges = static_cast<std::size_t>(std::ranges::count_if(domain.routers, has_bfr_ids));
    std::vector<std::pair<RouterIndex, std::string>> found;
    // In a full mesh, the first speaks for all.
    for (std::uint32_t i = 0; i < domain.routers.size() && (domain.links || found.empty()); i++)
        if (const std::size_t neighbors =
                domain.links ? graph[i].size() : edges - (has_bfr_ids(domain.routers[i]) ? 1 : 0);
            neighbors > BIER_MAX_NEIGHBORS)
            found.emplace_back(RouterIndex{i}, too_many(domain, RouterIndex{i}, neighbors));
    return found;
}

std::vector<std::string> topology_warnings(const Domain& domain) {
    std::vector<std::string> warnings;
    if (!domain.links)
        return warnings;
    const Graph graph = graph_of(domain);
    const std::vector<std::size_t> parts = components_of(graph);
    if (const auto apart = std::ranges::find_if(parts, [](std::size_t part) { return part != 0; });
        apart != parts.end())
        warnings.push_back(fmt::format(
            "no links lead from router {} to router {}", quote(domain.routers[0].name),
            quote(domain.routers[static_cast<std::size_t>(apart - parts.begin())].name)));
    return warnings;
}

} // namespace bier::routing

#include "routing/shortest_paths.hpp"

#include <algorithm>
#include <map>
#include <queue>

#include "base/error.hpp"
#include "base/text.hpp"

namespace bier {
namespace {

// For each router, the lowest metric to each of its neighbours.
using Graph = std::vector<std::map<RouterIndex, std::uint32_t>>;

Graph graph_of(const Domain& domain, const std::vector<Link>& links) {
    Graph graph(domain.routers.size());
    for (const Link& link : links)
        for (const auto& [from, to] : {std::pair(link.a, link.b), std::pair(link.b, link.a)}) {
            auto& metric = graph[number(from)].try_emplace(to, link.metric).first->second;
            metric = std::min(metric, link.metric);
        }
    return graph;
}

std::string too_many(const Router& router, std::size_t neighbors) {
    return fmt::format("router {} has {} neighbours, and the limit is {}", quote(router.name),
                       neighbors, int{BIER_MAX_NEIGHBORS});
}

FirstHops start(const Domain& domain, RouterIndex root, std::vector<RouterIndex> adjacent) {
    if (adjacent.size() > BIER_MAX_NEIGHBORS)
        fail("{}{}", too_many(domain.router(root), adjacent.size()),
             domain.links ? "" : "; without links, every router is adjacent to every other");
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
        hops.toward[number(hops.adjacent[i])].set(i);
    return hops;
}

FirstHops dijkstra(const Domain& domain, const Graph& graph, RouterIndex root) {
    std::vector<RouterIndex> adjacent;
    for (const auto& [neighbor, metric] : graph[number(root)])
        adjacent.push_back(neighbor);
    FirstHops hops = start(domain, root, std::move(adjacent));

    using Candidate = std::pair<std::uint64_t, RouterIndex>;
    std::priority_queue<Candidate, std::vector<Candidate>, std::greater<>> queue;
    std::vector<std::uint64_t> distance(graph.size(), UINT64_MAX);
    const auto offer = [&](RouterIndex router, std::uint64_t cost,
                           const std::bitset<BIER_MAX_NEIGHBORS>& via) {
        if (cost < distance[number(router)]) {
            distance[number(router)] = cost;
            hops.toward[number(router)] = via;
            queue.emplace(cost, router);
        } else if (cost == distance[number(router)]) {
            hops.toward[number(router)] |= via;
        }
    };

    distance[number(root)] = 0;
    for (std::size_t i = 0; i < hops.adjacent.size(); i++)
        offer(hops.adjacent[i], graph[number(root)].at(hops.adjacent[i]),
              std::bitset<BIER_MAX_NEIGHBORS>().set(i));
    for (; !queue.empty(); queue.pop()) {
        // Metrics are at least 1, so nothing offered here overtakes the top.
        const auto [cost, router] = queue.top();
        if (cost == distance[number(router)])
            for (const auto& [next, metric] : graph[number(router)])
                offer(next, cost + metric, hops.toward[number(router)]);
    }
    return hops;
}

std::vector<bool> connected_to(const Graph& graph, std::size_t first) {
    std::vector<bool> reached(graph.size());
    reached[first] = true;
    for (std::vector<std::size_t> open{first}; !open.empty();) {
        const std::size_t router = open.back();
        open.pop_back();
        for (const auto& [next, metric] : graph[router])
            if (!reached[number(next)]) {
                reached[number(next)] = true;
                open.push_back(number(next));
            }
    }
    return reached;
}

} // namespace

FirstHops shortest_paths(const Domain& domain, RouterIndex root) {
    return domain.links ? dijkstra(domain, graph_of(domain, *domain.links), root)
                        : full_mesh(domain, root);
}

std::vector<std::string> topology_warnings(const Domain& domain) {
    std::vector<std::string> warnings;
    if (!domain.links) {
        const auto edges = std::ranges::count_if(domain.routers, has_bfr_ids);
        if (edges > BIER_MAX_NEIGHBORS + 1)
            warnings.push_back(
                fmt::format("without links, each router has {} neighbours, and the limit is {}",
                            edges - 1, int{BIER_MAX_NEIGHBORS}));
        return warnings;
    }
    const Graph graph = graph_of(domain, *domain.links);
    for (std::size_t i = 0; i < graph.size(); i++)
        if (graph[i].size() > BIER_MAX_NEIGHBORS)
            warnings.push_back(too_many(domain.routers[i], graph[i].size()));
    const std::vector<bool> reached = connected_to(graph, 0);
    if (const auto apart = std::ranges::find(reached, false); apart != reached.end())
        warnings.push_back(fmt::format(
            "no links lead from router {} to router {}", quote(domain.routers[0].name),
            quote(domain.routers[static_cast<std::size_t>(apart - reached.begin())].name)));
    return warnings;
}

} // namespace bier

#include "routing/paths/graph.hpp"

#include <algorithm>
#include <queue>

namespace bier::routing {

namespace {

void keep_lowest(std::vector<Edge>& edges) {
    std::ranges::sort(edges);
    edges.erase(std::ranges::unique(edges, {}, &Edge::to).begin(), edges.end());
}

} // namespace

Graph graph_of(const Domain& domain, std::size_t sub_domain,
               const std::set<RouterIndex>& left_out) {
    Graph graph(domain.routers.size());
    if (!domain.links)
        return graph;
    for (const Link& link : *domain.links)
        if ((!link.sub_domain || *link.sub_domain == sub_domain) && !left_out.contains(link.a) &&
            !left_out.contains(link.b)) {
            graph[number(link.a)].push_back({link.b, link.metric});
            if (link.metric_back != one_way)
                graph[number(link.b)].push_back({link.a, link.metric_back.value_or(link.metric)});
        }
    std::ranges::for_each(graph, keep_lowest);
    return graph;
}

Graph bypassing(Graph graph, const std::set<RouterIndex>& routers) {
    for (const RouterIndex router : routers) {
        const std::vector<Edge> onward = std::exchange(graph[number(router)], {});
        for (std::uint32_t from = 0; from < graph.size(); from++) {
            std::vector<Edge>& edges = graph[from];
            const auto to_router = std::ranges::find(edges, router, &Edge::to);
            if (to_router == edges.end())
                continue;
            const std::uint64_t first = to_router->metric;
            edges.erase(to_router);
            for (const auto& [next, metric] : onward)
                if (number(next) != from)
                    edges.push_back({next, static_cast<std::uint32_t>(std::min<std::uint64_t>(
                                               first + metric, UINT32_MAX))});
            keep_lowest(edges);
        }
    }
    return graph;
}

Graph reversed(const Graph& graph) {
    Graph result(graph.size());
    for (std::uint32_t from = 0; from < graph.size(); from++)
        for (const auto& [to, metric] : graph[from])
            result[number(to)].push_back({RouterIndex{from}, metric});
    return result;
}

Distances distances_from(const Graph& graph, RouterIndex root) {
    using Candidate = std::pair<std::uint64_t, RouterIndex>;
    std::priority_queue<Candidate, std::vector<Candidate>, std::greater<>> queue;
    Distances distance(graph.size(), no_way);
    distance[number(root)] = 0;
    for (queue.emplace(0, root); !queue.empty();) {
        const auto [cost, router] = queue.top();
        queue.pop();
        if (cost != distance[number(router)])
            continue;
        for (const auto& [next, metric] : graph[number(router)])
            if (cost + metric < distance[number(next)]) {
                distance[number(next)] = cost + metric;
                queue.emplace(cost + metric, next);
            }
    }
    return distance;
}

std::vector<std::size_t> components_of(const Graph& graph, std::optional<RouterIndex> without) {
    constexpr std::size_t unseen = SIZE_MAX;
    std::vector<std::size_t> component(graph.size(), unseen);
    if (without)
        component[number(*without)] = number(*without);
    for (std::size_t first = 0; first < graph.size(); first++) {
        if (component[first] != unseen)
            continue;
        component[first] = first;
        for (std::vector<std::size_t> open{first}; !open.empty();) {
            const std::size_t router = open.back();
            open.pop_back();
            for (const Edge& edge : graph[router])
                if (component[number(edge.to)] == unseen) {
                    component[number(edge.to)] = first;
                    open.push_back(number(edge.to));
                }
        }
    }
    return component;
}

} // namespace bier::routing

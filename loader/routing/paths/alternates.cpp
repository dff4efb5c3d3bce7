#include "routing/paths/alternates.hpp"

#include <algorithm>

namespace bier::routing {
namespace {

constexpr std::size_t max_alternates = 8;
constexpr std::size_t max_tunnels_tried = 16; // for one neighbour, as RFC 8102 suggests
// Each takes a run over the whole graph. Past this, a tunnel is known to protect the link only.
constexpr std::size_t max_distance_tables = 384;

} // namespace

Alternates::Alternates(Graph graph, RouterIndex root, const std::vector<RouterIndex>& adjacent)
    : graph_(std::move(graph)), root_(root), components_(components_of(graph_, root)) {
    const std::vector<Edge>& edges = graph_[number(root)];
    for (const RouterIndex neighbor : adjacent)
        if (const auto edge = std::ranges::lower_bound(edges, neighbor, {}, &Edge::to);
            edge != edges.end() && edge->to == neighbor)
            adjacent_.push_back(*edge);
}

const Distances& Alternates::from(RouterIndex router) {
    const auto [known, is_new] = distances_.try_emplace(router);
    if (is_new)
        known->second = distances_from(graph_, router);
    return known->second;
}

const Graph& Alternates::backwards() {
    if (reversed_.empty())
        reversed_ = reversed(graph_);
    return reversed_;
}

bool Alternates::is_downstream(RouterIndex neighbor, RouterIndex destination) {
    return from(neighbor)[number(destination)] < from(root_)[number(destination)];
}

std::vector<RouterIndex> Alternates::path_beyond(RouterIndex primary, RouterIndex destination) {
    const Distances& distance = from(primary);
    std::vector<RouterIndex> path;
    for (RouterIndex at = destination; at != primary && distance[number(at)] != no_way;) {
        path.push_back(at);
        at = std::ranges::find_if(backwards()[number(at)], [&](const Edge& edge) {
                 return distance[number(edge.to)] + edge.metric == distance[number(at)];
             })->to;
        // An IGP's links may have the metric 0, and so lead round in a circle.
        if (path.size() > graph_.size())
            return {};
    }
    std::ranges::reverse(path);
    return path;
}

bool Alternates::avoids(RouterIndex start, RouterIndex end, RouterIndex avoided) {
    return from(start)[number(end)] < from(start)[number(avoided)] + from(avoided)[number(end)];
}

// The neighbours that can reach it without this router. In a tree, there are none to search from.
const std::vector<Edge>& Alternates::others_beside(RouterIndex primary) {
    const auto [known, is_new] = others_.try_emplace(primary);
    if (is_new)
        std::ranges::copy_if(adjacent_, std::back_inserter(known->second), [&](const Edge& edge) {
            return edge.to != primary &&
                   components_[number(edge.to)] == components_[number(primary)];
        });
    return known->second;
}

// The nearest PQ nodes: a neighbour reaches each without this router and the primary, and each
// reaches the primary without this router.
const std::vector<Alternate>& Alternates::tunnels_around(RouterIndex primary) {
    const auto [known, is_new] = tunnels_.try_emplace(primary);
    if (!is_new || others_beside(primary).empty())
        return known->second;
    if (to_root_.empty())
        to_root_ = distances_from(backwards(), root_);
    const Distances to_primary = distances_from(backwards(), primary);
    std::vector<std::pair<std::uint64_t, RouterIndex>> q_space;
    for (std::uint32_t i = 0; i < graph_.size(); i++)
        if (const RouterIndex end{i};
            end != primary && to_primary[i] < to_root_[i] + from(root_)[number(primary)])
            q_space.emplace_back(from(root_)[i], end);
    std::ranges::sort(q_space);
    for (const auto& [distance, end] : q_space)
        for (const Edge& other : others_beside(primary)) {
            if (other.to != end && avoids(other.to, end, root_) && avoids(other.to, end, primary))
                known->second.push_back({other.to, end});
            if (known->second.size() == max_tunnels_tried)
                return known->second;
        }
    return known->second;
}

std::vector<Alternate> Alternates::find(RouterIndex primary, RouterIndex destination,
                                        bool can_tunnel) {
    const auto skirts_primary = [&](RouterIndex start) {
        return destination != primary &&
               (distances_.size() < max_distance_tables || distances_.contains(start)) &&
               avoids(start, destination, primary);
    };
    std::vector<std::pair<std::uint64_t, Alternate>> direct;
    for (const auto& [neighbor, metric] : others_beside(primary))
        if (avoids(neighbor, destination, root_))
            direct.emplace_back(metric + from(neighbor)[number(destination)],
                                Alternate{neighbor, {}, skirts_primary(neighbor)});
    std::ranges::stable_sort(direct, {}, [](const auto& entry) { return entry.first; });
    std::vector<Alternate> found;
    found.reserve(direct.size());
    for (const auto& [cost, alternate] : direct)
        found.push_back(alternate);

    const bool is_covered = destination == primary
                                ? !found.empty()
                                : std::ranges::any_of(found, &Alternate::protects_node);
    if (can_tunnel && !is_covered)
        for (Alternate tunnel : tunnels_around(primary)) {
            tunnel.protects_node = skirts_primary(tunnel.tunnel_to.value_or(primary));
            if (tunnel.protects_node || direct.empty())
                found.push_back(tunnel);
        }
    std::ranges::stable_partition(found, &Alternate::protects_node);
    found.resize(std::min(found.size(), max_alternates));
    return found;
}

} // namespace bier::routing

#include "signalling/link_state.hpp"

#include <fmt/format.h>

#include "base/text.hpp"

namespace bier::signalling {

std::optional<RouterIndex> LinkState::find(std::string_view id) const {
    const auto found =
        std::ranges::find_if(nodes, [&](const Node& one) { return one.id == id && !one.is_lan; });
    if (found == nodes.end())
        return std::nullopt;
    return static_cast<RouterIndex>(found - nodes.begin());
}

std::string LinkState::describe(RouterIndex node) const {
    const Node& one = at(node);
    return fmt::format("{} {}{}", kind, one.id,
                       one.hostname.empty() ? "" : " (" + quote(one.hostname) + ")");
}

void LinkState::set_edges(const routing::Graph& claimed) {
    edges.assign(nodes.size(), {});
    for (std::uint32_t from = 0; from < claimed.size(); from++)
        for (const routing::Edge& edge : claimed[from])
            if (std::ranges::count(claimed[number(edge.to)], RouterIndex{from},
                                   &routing::Edge::to) != 0)
                edges[from].push_back(edge);
}

std::map<RouterIndex, std::uint64_t>
LinkState::distances(RouterIndex root, const std::function<bool(RouterIndex)>& stops) const {
    std::map<RouterIndex, std::uint64_t> settled;
    for (std::set<std::pair<std::uint64_t, RouterIndex>> open{{0, root}}; !open.empty();) {
        const auto [cost, node] = open.extract(open.begin()).value();
        if (!settled.emplace(node, cost).second ||
            (node != root && (at(node).is_overloaded || stops(node))))
            continue;
        for (const auto& [next, metric] : edges[number(node)])
            if (!settled.contains(next))
                open.emplace(cost + metric, next);
    }
    return settled;
}

std::map<RouterIndex, std::uint64_t> LinkState::next_hops(RouterIndex root) const {
    auto straight = distances(root, [&](RouterIndex node) { return !at(node).is_lan; });
    std::erase_if(straight,
                  [&](const auto& one) { return one.first == root || at(one.first).is_lan; });
    std::uint64_t farthest = 0;
    for (const auto& [node, cost] : straight)
        farthest = std::max(farthest, cost);
    // Any other path starts with one of those, so this need look no farther than they are.
    auto result = straight;
    std::set<std::pair<std::uint64_t, RouterIndex>> open;
    const auto go_on_from = [&](RouterIndex node, std::uint64_t cost, RouterIndex first) {
        for (const auto& [next, metric] : edges[number(node)])
            if (!at(node).is_overloaded && cost + metric <= farthest && next != root &&
                next != first)
                open.emplace(cost + metric, next);
    };
    for (const auto& [first, start] : straight) {
        go_on_from(first, start, first);
        for (std::set<RouterIndex> seen; !open.empty();) {
            const auto [cost, node] = open.extract(open.begin()).value();
            if (!seen.insert(node).second)
                continue;
            if (const auto direct = straight.find(node);
                direct != straight.end() && cost <= direct->second)
                result.erase(node);
            go_on_from(node, cost, first);
        }
    }
    return result;
}

net::IgpRoutes LinkState::routes(const std::vector<Adjacency>& adjacencies) const {
    std::map<Prefix, std::pair<std::uint64_t, net::Gateway>> best;
    const auto offer = [&](const Prefix& prefix, std::uint64_t cost, const Adjacency& by) {
        for (const Address& gateway : by.gateways)
            if (const auto known = best.find(prefix);
                gateway.is_ipv4() == prefix.address.is_ipv4() && !prefix.address.is_multicast() &&
                (known == best.end() || cost < known->second.first))
                best[prefix] = {cost, {.ifindex = by.ifindex, .address = gateway}};
    };
    for (const Adjacency& adjacency : adjacencies)
        for (const auto& [node, cost] :
             distances(adjacency.neighbor, [&](RouterIndex one) { return one == own; }))
            if (node == adjacency.neighbor || !at(adjacency.neighbor).is_overloaded)
                for (const auto& [prefix, metric] : at(node).prefixes)
                    offer(prefix, adjacency.metric + cost + metric, adjacency);
    net::IgpRoutes result;
    for (const auto& [prefix, way] : best)
        if (!own ||
            std::ranges::count(at(*own).prefixes, prefix, &protocols::ReachablePrefix::prefix) == 0)
            result[prefix] = way.second;
    return result;
}

} // namespace bier::signalling

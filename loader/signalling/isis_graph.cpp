#include "signalling/isis_graph.hpp"

namespace bier::signalling {

namespace isis = protocols::isis;

IsisGraph::IsisGraph(const isis::Database& database) {
    const auto append = [](auto& all, const auto& more) {
        all.insert(all.end(), more.begin(), more.end());
    };
    for (const auto& [id, lsp] : database) {
        const auto node = isis::as_id<isis::NodeId>(id);
        // The other fragments count only beside the first.
        if (id.back() == 0 && lsp.entry.lifetime != 0) {
            nodes.push_back({node, lsp.content});
        } else if (!nodes.empty() && nodes.back().id == node) {
            isis::LspContent& whole = nodes.back().content;
            append(whole.neighbors, lsp.content.neighbors);
            append(whole.hosts, lsp.content.hosts);
            append(whole.bier, lsp.content.bier);
            if (whole.hostname.empty())
                whole.hostname = lsp.content.hostname;
        }
    }
    edges.resize(nodes.size());
    for (std::size_t from = 0; from < nodes.size(); from++)
        for (const auto& [neighbor, metric] : nodes[from].content.neighbors)
            if (const auto to = find(neighbor);
                to && std::ranges::count(at(*to).content.neighbors, nodes[from].id,
                                         &isis::Reach::neighbor) != 0)
                edges[from].push_back({*to, metric});
}

std::optional<RouterIndex> IsisGraph::find(const isis::NodeId& id) const {
    const auto found = std::ranges::lower_bound(nodes, id, {}, &Node::id);
    if (found == nodes.end() || found->id != id)
        return std::nullopt;
    return static_cast<RouterIndex>(found - nodes.begin());
}

// It asks for no adjacency, so that a router stays in the tables while its daemon is dead.
RouterIndex IsisGraph::place_of(RouterIndex node) const {
    const isis::LspContent& leaf = at(node).content;
    const auto parent = leaf.is_overloaded && leaf.neighbors.size() == 1
                            ? find(leaf.neighbors[0].neighbor)
                            : std::nullopt;
    const bool is_same_machine =
        parent && std::ranges::any_of(leaf.bier, [&](const isis::BierInfo& info) {
            return info.end_bier &&
                   std::ranges::count(at(*parent).content.hosts, *info.end_bier) != 0;
        });
    return is_same_machine ? *parent : node;
}

std::map<RouterIndex, std::uint64_t>
IsisGraph::distances(RouterIndex root, const std::function<bool(RouterIndex)>& stops) const {
    std::map<RouterIndex, std::uint64_t> settled;
    for (std::set<std::pair<std::uint64_t, RouterIndex>> open{{0, root}}; !open.empty();) {
        const auto [cost, node] = open.extract(open.begin()).value();
        if (!settled.emplace(node, cost).second ||
            (node != root && (at(node).content.is_overloaded || stops(node))))
            continue;
        for (const auto& [next, metric] : edges[number(node)])
            if (!settled.contains(next))
                open.emplace(cost + metric, next);
    }
    return settled;
}

} // namespace bier::signalling

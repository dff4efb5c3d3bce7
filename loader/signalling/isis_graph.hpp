// The nodes of an IS-IS database, and the links on which both ends agree.
#pragma once

#include <functional>

#include "protocols/isis_speaker.hpp"
#include "routing/paths/graph.hpp"

namespace bier::signalling {

struct IsisGraph {
    struct Node {
        protocols::isis::NodeId id{};
        protocols::isis::LspContent content; // of all its fragments
    };

    explicit IsisGraph(const protocols::isis::Database& database);

    [[nodiscard]] std::optional<RouterIndex> find(const protocols::isis::NodeId& id) const;
    [[nodiscard]] const Node& at(RouterIndex index) const { return nodes.at(number(index)); }

    // Where the machine that a leaf speaks for is: at its one neighbour if that has the leaf's
    // End.BIER address too, and at the node itself otherwise.
    [[nodiscard]] RouterIndex place_of(RouterIndex node) const;

    // From `root` to each node. No path leads through an overloaded node, or one that `stops`
    // picks.
    [[nodiscard]] std::map<RouterIndex, std::uint64_t>
    distances(RouterIndex root, const std::function<bool(RouterIndex)>& stops) const;

    std::vector<Node> nodes; // by id
    routing::Graph edges;
};

} // namespace bier::signalling

// Finds a backup path that cannot loop when a neighbour fails: through another neighbour (RFC
// 5286), or by a tunnel to a router beyond it (RFC 7490 and RFC 8102).
#pragma once

#include "routing/paths/graph.hpp"

namespace bier::routing {

struct Alternate {
    RouterIndex via{};                    // a neighbour
    std::optional<RouterIndex> tunnel_to; // if that only forwards the copy, as unicast
    bool protects_node = false;           // or else just the link to the primary

    auto operator<=>(const Alternate&) const = default;
};

class Alternates {
public:
    // Among equals, the earlier of `adjacent` wins.
    Alternates(Graph graph, RouterIndex root, const std::vector<RouterIndex>& adjacent);

    // For a destination behind `primary`, the best first. There are several, as only the running
    // router knows which of them share the primary's port.
    std::vector<Alternate> find(RouterIndex primary, RouterIndex destination, bool can_tunnel);
    // Whether it is nearer to the destination than this router is (RFC 5286 section 1.1).
    bool is_downstream(RouterIndex neighbor, RouterIndex destination);
    // The routers of a shortest path from `primary` on, without that one.
    std::vector<RouterIndex> path_beyond(RouterIndex primary, RouterIndex destination);

private:
    const Graph& backwards();
    const Distances& from(RouterIndex router);
    // Whether no shortest path between two routers passes `avoided`.
    bool avoids(RouterIndex start, RouterIndex end, RouterIndex avoided);
    const std::vector<Edge>& others_beside(RouterIndex primary);
    const std::vector<Alternate>& tunnels_around(RouterIndex primary);

    Graph graph_;
    Graph reversed_;
    Distances to_root_;
    RouterIndex root_;
    std::vector<Edge> adjacent_;
    std::vector<std::size_t> components_;
    std::map<RouterIndex, Distances> distances_;
    std::map<RouterIndex, std::vector<Edge>> others_;
    std::map<RouterIndex, std::vector<Alternate>> tunnels_;
};

} // namespace bier::routing

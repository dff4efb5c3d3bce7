// The routers and LANs of an IGP's database, whether that is IS-IS's or OSPF's, with the links on
// which both ends agree. It does no I/O.
#pragma once

#include <functional>

#include "net/igp_routes.hpp"
#include "protocols/bier_info.hpp"
#include "routing/paths/graph.hpp"

namespace bier::signalling {

// Its RouterIndex counts nodes, not the routers of a domain.
struct LinkState {
    struct Node {
        std::string id;
        std::string hostname{};
        bool is_lan = false;
        bool is_overloaded = false;
        // The node of the machine that it speaks for, if it is only that machine's leaf.
        std::optional<RouterIndex> machine{};
        std::vector<protocols::ReachablePrefix> prefixes{};
        std::vector<protocols::BierInfo> bier{};
        std::vector<protocols::PassedOver> passed_over{};
        bool is_behind_frr = false; // its advertisements are where only bierctl looks for them
        bool is_foreign = false;    // they do not look like bierctl's
    };

    // One of this router's own.
    struct Adjacency {
        RouterIndex neighbor{};
        std::uint32_t metric = 0;
        IfIndex ifindex{};
        std::vector<Address> gateways; // at most one of each family
    };

    [[nodiscard]] const Node& at(RouterIndex node) const { return nodes.at(number(node)); }
    [[nodiscard]] RouterIndex place_of(RouterIndex node) const {
        return at(node).machine.value_or(node);
    }
    [[nodiscard]] std::optional<RouterIndex> find(std::string_view id) const;
    // As in "system 0000.0000.0001 ('r1')".
    [[nodiscard]] std::string describe(RouterIndex node) const;

    // Keeps those of `claimed` whose other end claims them too.
    void set_edges(const routing::Graph& claimed);

    // From `root` to each node. No path leads through an overloaded node, or one that `stops`
    // picks.
    [[nodiscard]] std::map<RouterIndex, std::uint64_t>
    distances(RouterIndex root, const std::function<bool(RouterIndex)>& stops) const;

    // The routers to which every shortest path from `root` passes no other router. Only to those
    // does the unicast route lead straight.
    [[nodiscard]] std::map<RouterIndex, std::uint64_t> next_hops(RouterIndex root) const;

    // The shortest path to each prefix that is not this router's.
    [[nodiscard]] net::IgpRoutes routes(const std::vector<Adjacency>& adjacencies) const;

    std::string kind; // what a node is called
    std::vector<Node> nodes;
    routing::Graph edges;
    std::optional<RouterIndex> own;
};

} // namespace bier::signalling

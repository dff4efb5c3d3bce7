#include "signalling/isis_graph.hpp"

#include "base/text.hpp"

namespace bier::signalling {
namespace {

namespace isis = protocols::isis;

std::map<isis::NodeId, isis::LspContent> join_fragments(const isis::Database& database) {
    const auto append = [](auto& all, const auto& more) {
        all.insert(all.end(), more.begin(), more.end());
    };
    std::map<isis::NodeId, isis::LspContent> nodes;
    for (const auto& [id, lsp] : database) {
        const auto node = isis::as_id<isis::NodeId>(id);
        // The other fragments count only beside the first.
        if (id.back() == 0 && lsp.entry.lifetime != 0) {
            nodes[node] = lsp.content;
        } else if (nodes.contains(node)) {
            isis::LspContent& whole = nodes[node];
            append(whole.neighbors, lsp.content.neighbors);
            append(whole.hosts, lsp.content.hosts);
            append(whole.bier, lsp.content.bier);
            append(whole.prefixes, lsp.content.prefixes);
            append(whole.passed_over, lsp.content.passed_over);
            if (whole.hostname.empty())
                whole.hostname = lsp.content.hostname;
        }
    }
    return nodes;
}

// A leaf's one neighbour is its machine if that has the leaf's BFR-prefix too. This asks for no
// adjacency, so that a router stays in the tables while its daemon is dead.
bool is_leaf_of(const isis::LspContent& leaf, const isis::LspContent& neighbor) {
    return leaf.is_overloaded && leaf.neighbors.size() == 1 &&
           std::ranges::any_of(leaf.bier, [&](const protocols::BierInfo& info) {
               return info.has_encapsulation() &&
                      std::ranges::count(neighbor.hosts, info.end_bier.value_or(info.prefix)) != 0;
           });
}

} // namespace

LinkState link_state_of(const isis::Database& database, const SystemId& own) {
    const auto contents = join_fragments(database);
    LinkState state{"system", {}, {}, {}};
    std::map<isis::NodeId, RouterIndex> indexes;
    for (const auto& [id, content] : contents) {
        indexes[id] = static_cast<RouterIndex>(state.nodes.size());
        const bool is_text = is_utf8(content.hostname) && !has_control_character(content.hostname);
        const bool is_pseudonode = id.back() != 0;
        state.nodes.push_back({isis::text_of(isis::as_id<SystemId>(id)),
                               is_text ? composed(content.hostname) : "", is_pseudonode,
                               content.is_overloaded && !is_pseudonode, std::nullopt,
                               content.prefixes, content.bier, content.passed_over});
        state.nodes.back().is_foreign = !content.is_overloaded && id[0] != system_id_stem;
    }
    routing::Graph claimed(contents.size());
    for (const auto& [id, content] : contents)
        for (const auto& [neighbor, metric] : content.neighbors)
            if (const auto to = indexes.find(neighbor); to != indexes.end()) {
                claimed[number(indexes[id])].push_back({to->second, metric});
                if (is_leaf_of(content, contents.at(neighbor))) {
                    state.nodes[number(indexes[id])].machine = to->second;
                    state.nodes[number(indexes[id])].is_behind_frr = true;
                }
            }
    state.set_edges(claimed);
    state.own = state.find(isis::text_of(own));
    return state;
}

} // namespace bier::signalling

#include "routing/paths/paths.hpp"

namespace bier::routing {

Paths::Paths(const Domain& domain, std::size_t sub_domain, RouterIndex root,
             const std::set<RouterIndex>& withdrawn, const std::set<RouterIndex>& unfit) {
    const auto graph_without = [&](std::set<RouterIndex> left_out) {
        if (!encapsulations::of(domain.sub_domains.at(sub_domain).encapsulation).crosses_routers)
            left_out.insert(unfit.begin(), unfit.end());
        return bypassing(graph_of(domain, sub_domain, left_out), unfit);
    };
    Graph graph = graph_without({});
    whole_ = shortest_paths(domain, graph, root);
    alternates_.emplace_back(std::move(graph), root, whole_.adjacent);
    if (withdrawn.empty() || !domain.links)
        return;
    graph = graph_without(withdrawn);
    round_ = first_hops_in(graph, root, whole_.adjacent);
    alternates_.emplace_back(std::move(graph), root, whole_.adjacent);
}

// A router without a route of its own keeps its usual path. It may be behind a link that has just
// failed, where a backup still reaches it and the other routers have seen no change.
const HopSet& Paths::toward(RouterIndex router) const {
    return goes_round(router) ? round_[number(router)] : usually_toward(router);
}

} // namespace bier::routing

#include "routing/plan/hearing.hpp"

#include <algorithm>

namespace bier::routing {

void add_silence(const Hearing& hearing, const PlanOutline& outline,
                 std::vector<Reachability>& neighbors) {
    for (std::size_t i = 0; i < neighbors.size(); i++) {
        const Neighbor& neighbor = outline.neighbors.at(i);
        for (NextHop& hop : neighbors[i].next_hops)
            hop.is_silent =
                hearing.silent.contains(neighbor.name) ||
                hearing.silent_routes.contains({neighbor.bfr_prefix, hop.ifindex, hop.gateway});
        std::ranges::stable_partition(neighbors[i].next_hops, std::logical_not(),
                                      &NextHop::is_silent);
    }
}

Hearing hearing_in(const PlanOutline& outline, const std::vector<Reachability>& neighbors) {
    Hearing hearing{outline.silent, {}, {}};
    for (std::size_t i = 0; i < neighbors.size(); i++)
        for (const NextHop& hop : neighbors[i].next_hops) {
            if (neighbors[i].is_silent())
                hearing.silent.insert(outline.neighbors.at(i).name);
            if (hop.is_silent)
                hearing.silent_routes.insert(
                    {outline.neighbors.at(i).bfr_prefix, hop.ifindex, hop.gateway});
        }
    return hearing;
}

} // namespace bier::routing

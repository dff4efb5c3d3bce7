// One router's paths to all others. They avoid the routers to which the network has no route.
#pragma once

#include "routing/paths/alternates.hpp"
#include "routing/paths/shortest_paths.hpp"

namespace bier::routing {

class Paths {
public:
    // No path leads to or through those that are `unfit`, but it may cross them as unicast.
    Paths(const Domain& domain, std::size_t sub_domain, RouterIndex root,
          const std::set<RouterIndex>& withdrawn, const std::set<RouterIndex>& unfit = {});

    [[nodiscard]] const std::vector<RouterIndex>& adjacent() const { return whole_.adjacent; }
    [[nodiscard]] const HopSet& toward(RouterIndex router) const;
    // With nothing withdrawn.
    [[nodiscard]] const HopSet& usually_toward(RouterIndex router) const {
        return whole_.toward[number(router)];
    }
    // In the graph that toward() goes by for that destination.
    Alternates& alternates_for(RouterIndex destination) {
        return alternates_.at(goes_round(destination) ? 1 : 0);
    }

private:
    [[nodiscard]] bool goes_round(RouterIndex destination) const {
        return !round_.empty() && !round_[number(destination)].empty();
    }

    FirstHops whole_;
    std::vector<HopSet> round_;
    std::vector<Alternates> alternates_; // for whole_, and then for round_
};

} // namespace bier::routing

// What the liveness probes have found, as far as the tables depend on it.
#pragma once

#include "routing/plan/mtus.hpp"

namespace bier::routing {

struct Hearing {
    std::set<std::string> silent; // the neighbours that answer by no route
    std::set<PathKey> silent_routes;
    std::map<std::string, Digest> files; // of the neighbours, under `relay: auto`

    bool operator==(const Hearing&) const = default;
};

// `neighbors` are as the outline's.
void add_silence(const Hearing& hearing, const PlanOutline& outline,
                 std::vector<Reachability>& neighbors);
Hearing hearing_in(const PlanOutline& outline, const std::vector<Reachability>& neighbors);

} // namespace bier::routing

// The way that a backup takes may be narrower than the usual one. A tunnel's is not even that of
// any neighbour, so its far end is probed as if it were one.
#pragma once

#include "routing/plan/mtus.hpp"

namespace bier::routing {

// The one that takes that BFER's bit from `primary`. Null while the primary is reached and heard,
// and if it has no live backup. `neighbors` are as the plan's, here and below.
const Backup* backup_in_use(const Plan& plan, const Bift& bift, BfrId bfr_id, NeighborIndex primary,
                            const std::vector<Reachability>& neighbors);

// Those that are some BFER's first choice by way of their neighbour.
std::set<TunnelIndex> tunnels_to_probe(const Plan& plan);

// For each bit that is in a tunnel now, puts the MTU through the tunnel and beyond in the place of
// what the tunnel's neighbour has told.
void add_tunnel_mtus(const LearnedMtus& learned, const Plan& plan,
                     std::vector<Reachability>& neighbors);

} // namespace bier::routing

// The Bit Index Forwarding Tables (RFC 8279 section 6.4): which neighbour leads to each BFR-id.
#pragma once

#include "routing/plan/plan.hpp"

namespace bier::routing {

// Fills in the plan's sub-domains, neighbours, BIFTs and backups. It has its settings, ports and
// silent neighbours by then.
void plan_bifts(const Domain& domain, RouterIndex node, const std::set<RouterIndex>& withdrawn,
                Plan& plan);

} // namespace bier::routing

// `relay: auto`: the blocks into which one host divides the others. Number the hosts of its own set
// and zone in base 4. A block has those that agree with each other down to the first digit in which
// they differ from this host. Each other zone, and each zone of another set, is a block as a whole.
#pragma once

#include "routing/plan/plan.hpp"

namespace bier::routing {

// By name, the neighbours that have another file than this router.
using OtherFiles = std::map<std::string, Digest>;

// Without those that have one host or no relay. Hosts with different files share no block, as one
// may not know or trust the other.
std::vector<RelayBlock> relay_blocks(const PlanOutline& outline, const Bift& bift,
                                     const OtherFiles& other_files = {});

} // namespace bier::routing

// Turns the domain file into what this router advertises. It does no I/O.
#pragma once

#include <set>

#include "config/domain.hpp"
#include "protocols/bier_info.hpp"

namespace bier::signalling {

// One for each sub-domain whose routers the IGP tells. Fails if the router's BIFT-ids cannot be
// told as ranges.
std::vector<protocols::BierInfo> own_infos(const Domain& file, RouterIndex node);

// Gives them to the one that release 9ced0cc is most likely to read: the first without labels.
void add_esis(std::vector<protocols::BierInfo>& infos, const std::set<Esi>& esis);

} // namespace bier::signalling

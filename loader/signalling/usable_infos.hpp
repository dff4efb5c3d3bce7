// Picks those of a node's BIER advertisements that fit this router's sub-domains, and says why the
// others are passed over. It does no I/O.
#pragma once

#include "signalling/igp.hpp"
#include "signalling/link_state.hpp"

namespace bier::signalling {

struct UsableInfo {
    BfrId bfr_id{};
    Address bfr_prefix;
    Address source; // of the packets that it sends
    std::vector<protocols::BiftRange> ranges;
};

// By the sub-domains whose routers the IGP tells. `self` is this router in the file.
std::map<SubDomainId, UsableInfo> usable_infos(const LinkState& state, RouterIndex node,
                                               const Domain& file, const Router& self,
                                               IgpView& view);

// To the view's problems if it is a fault in one of the file's sub-domains.
void report(const std::string& origin, const protocols::PassedOver& passed_over, const Domain& file,
            IgpView& view);

} // namespace bier::signalling

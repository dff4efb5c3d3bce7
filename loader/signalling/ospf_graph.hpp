// Reads the nodes and links of an OSPF database.
#pragma once

#include "protocols/ospf_lsa.hpp"
#include "signalling/link_state.hpp"

namespace bier::signalling {

std::string text_of(protocols::ospf::RouterId router);

// A BIER router of another area is a node behind the area border routers that offer a route to its
// BFR-prefix.
LinkState link_state_of(const protocols::ospf::Database& database, protocols::ospf::RouterId own);

} // namespace bier::signalling

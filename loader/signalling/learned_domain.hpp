// Turns an IGP's database into a domain. It does no I/O.
#pragma once

#include "signalling/igp.hpp"
#include "signalling/link_state.hpp"

namespace bier::signalling {

// Its BIER routers, with a link wherever only other routers lie between two of them (RFC 8279
// section 6.9). The sub-domains whose routers the IGP does not tell stay as the file has them.
IgpView view_of(const LinkState& state, const Domain& file, RouterIndex node);

} // namespace bier::signalling

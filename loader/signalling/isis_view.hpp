// Turns the domain file into this router's IS-IS advertisements, and the IS-IS database back into a
// domain. It does no I/O.
#pragma once

#include "protocols/isis_speaker.hpp"
#include "signalling/igp.hpp"

namespace bier::signalling {

SystemId system_id_of(const Router& router);

// Fails if the router's BIFT-ids cannot be told as ranges.
protocols::isis::LspContent own_lsp(const Domain& file, RouterIndex node,
                                    const std::set<Esi>& esis);

IgpView view_of(const protocols::isis::Database& database, const Domain& file, RouterIndex node);

} // namespace bier::signalling

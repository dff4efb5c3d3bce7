// Turns the domain file into this router's OSPF advertisements (LSAs), and reads those of the
// others. It does no I/O.
#pragma once

#include "protocols/ospf_session.hpp"
#include "signalling/igp.hpp"

namespace bier::signalling {

std::vector<protocols::ospf::BierClaim> own_claims(const Domain& file, RouterIndex node,
                                                   const std::set<Esi>& esis);

// An LSA stands for the file's router with its BFR-id.
IgpView view_of(const protocols::ospf::Session& session, const Domain& file, RouterIndex node);

} // namespace bier::signalling

// Between the domain file and the LSAs of OSPF. Neither direction does any I/O.
#pragma once

#include "protocols/ospf_session.hpp"
#include "signalling/igp.hpp"

namespace bier::signalling {

std::vector<protocols::ospf::BierClaim> own_claims(const Domain& file, RouterIndex node,
                                                   const std::set<Esi>& esis);

// An LSA stands for the file's router with its BFR-id.
IgpView view_of(const protocols::ospf::Session& session, const Domain& file, RouterIndex node);

} // namespace bier::signalling

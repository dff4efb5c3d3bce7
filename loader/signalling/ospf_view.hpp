// Turns the domain file into this router's OSPF advertisements (LSAs), and reads those of the
// others. It does no I/O.
#pragma once

#include "protocols/ospf_session.hpp"
#include "signalling/igp.hpp"
#include "signalling/link_state.hpp"

namespace bier::signalling {

// In a sub-domain whose routers OSPF does not tell, it has only the BFR-id and the ESIs.
std::vector<protocols::BierInfo> own_sub_tlvs(const Domain& file, RouterIndex node,
                                              const std::set<Esi>& esis);

// In such a sub-domain, a Sub-TLV stands for the file's router with its BFR-id. `state` is what
// `database` says, and `reaches` whether OSPF has a path to a router.
IgpView view_of(const protocols::ospf::Database& database, const LinkState& state,
                const std::function<bool(protocols::ospf::RouterId)>& reaches, const Domain& file,
                RouterIndex node);
IgpView view_of(const protocols::ospf::Session& session, const Domain& file, RouterIndex node);

} // namespace bier::signalling

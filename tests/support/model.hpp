// The RFCs' procedures written as plainly as they can be, to hold the real ones against.
#pragma once

#include <map>
#include <set>

#include "config/domain.hpp"

namespace bier::test {

// For each router, the names of `node`'s neighbours that lie on a shortest path to it.
std::map<std::string, std::set<std::string>> model_first_hops(const Domain& domain,
                                                              const std::string& node);

// RFC 8279 section 6.5, for a single-path BIFT given as each BFR-id's neighbour.
std::map<std::string, std::set<unsigned>>
model_replicate(std::set<unsigned> bitstring, const std::map<unsigned, std::string>& bift);

} // namespace bier::test

// The MTU on the way to each egress router (BFER), which a router learns from its neighbours and
// passes on to them.
#pragma once

#include <vector>

#include "base/ids.hpp"

namespace bier {

struct BferMtu {
    SubDomainId sub_domain{};
    BfrId bfr_id{};
    std::uint16_t mtu = UINT16_MAX; // the least on the way
    bool reassembles = false;       // as the BFER itself has said

    bool operator==(const BferMtu&) const = default;
};

// By sub-domain and BFR-id.
using BferMtus = std::vector<BferMtu>;

// The last entry of the sub-domain at or below that BFR-id, or null.
const BferMtu* entry_for(const BferMtus& list, SubDomainId sub_domain, BfrId bfr_id);

// Lets each entry stand for the BFR-ids up to the next, from 0 on. To get down to `most` entries,
// it joins some that differ, and keeps the worse of each value.
BferMtus condensed(const BferMtus& list, std::size_t most);

} // namespace bier

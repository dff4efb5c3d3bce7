// One router's share of the domain: all that follows from the file alone.
#pragma once

#include <map>

#include "config/domain.hpp"

namespace bier {

struct Neighbor {
    std::string name;
    Address end_bier;
};

struct BiftEntry {
    BfrId bfr_id{};
    // The equal-cost choices. Empty for the router's own BFR-id, and where no path leads.
    std::vector<NeighborIndex> neighbors;

    bool operator==(const BiftEntry&) const = default;
};

struct Bift {
    SubDomainId sub_domain{};
    Bsl bsl{};
    SetId si{};
    BiftId id{};
    std::vector<BiftEntry> entries; // by BFR-id

    bool operator==(const Bift&) const = default;
};

struct IngressFlow {
    FlowKey key;
    SubDomainId sub_domain{};
    std::vector<BfrId> to; // sorted, and without the ingress itself

    bool operator==(const IngressFlow&) const = default;
};

struct Plan {
    Router self;
    HeaderSettings header;
    std::vector<Neighbor> neighbors;
    std::map<BfrId, std::string> bfer_names;
    std::vector<Bift> bifts;        // by sub-domain and SI
    std::vector<IngressFlow> flows; // by group and source
    std::vector<Address> router_sources;
    std::vector<Prefix> trusted_sources;
};

Plan make_plan(const Domain& domain, RouterIndex node);

} // namespace bier

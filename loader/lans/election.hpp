// Shares out the tags of a LAN among the routers on it. A router keeps what it has, so one that
// joins interrupts nothing. It takes a tag only while no other claims it, so that none is doubled.
#pragma once

#include "routing/plan/segment.hpp"

namespace bier::lans {

using routing::Share, routing::Tags;

// What the file's flows allow. Members that a flow does not name cannot serve it.
struct Listing {
    Share is_shared;        // the others are for no election, and each member forwards what it gets
    std::vector<Share> may; // by member
};

struct Listed {
    RouterIndex router{};
    bool has_other_ports = false;

    bool operator==(const Listed&) const = default;
};

Listing listing_of(const Domain& domain, const std::string& service,
                   const std::vector<Listed>& members);

struct Contender {
    Address address;
    Share holds;
    Share may;
    bool stands = true;
    bool is_frozen = false; // its daemon is silent, so it neither takes a tag nor gives one up
};

// The share of the first of them. Unless `may_take`, it only keeps tags or gives them up.
Share elect_share(const std::vector<Contender>& contenders, const Share& is_shared, bool may_take);

} // namespace bier::lans

// Which interface is joined to which. A domain file does not say, so the lab decides: a router's
// links take its core interfaces in order, and those left over share the last one.
#pragma once

#include <map>

#include "config/domain.hpp"

namespace bier::lab {

// A router without BIER, to be put on a link.
struct PlainRouter {
    std::string name;
    std::string a;
    std::string b;
};

// Nodes are the domain's routers in their order, and then the plain routers.
struct Endpoint {
    std::size_t node = 0;
    std::string interface;

    auto operator<=>(const Endpoint&) const = default;
};

// One direction of a link, or of half a link where a plain router cuts it.
struct Adjacency {
    Endpoint from;
    Endpoint to;
    std::size_t leads_to = 0; // the BIER router at the link's far end
    std::uint32_t metric = 0;
};

struct Wiring {
    Domain domain; // with core interfaces for each router that listed none
    std::vector<std::string> nodes;
    std::vector<std::vector<Adjacency>> adjacencies; // by node

    // The groups of endpoints that share a wire. An unused core interface is a group of one.
    [[nodiscard]] std::vector<std::vector<Endpoint>> segments() const;
    // The groups of access interfaces that lead to one host: those with one ESI in one service.
    [[nodiscard]] std::vector<std::vector<Endpoint>> sites() const;
    // For each BIER router that `node` can reach, the adjacencies to route over.
    [[nodiscard]] std::map<std::size_t, std::vector<Adjacency>> routes_of(std::size_t node) const;
};

Wiring wire(Domain domain, const std::vector<PlainRouter>& plain_routers);

} // namespace bier::lab

// An encapsulation is the way in which a BIER header is put on a link. Each has a file in this
// folder that describes it to the rest of the loader, and one in bpf/encapsulations.
#pragma once

#include <map>

#include "bier/tables.h"
#include "encapsulations/frame.hpp"

namespace bier::encapsulations {

// A number that the file may set for a sub-domain with this encapsulation.
struct Key {
    std::string_view name;
    std::uint32_t least = 0;
    std::uint32_t most = 0;
    std::uint32_t by_default = 0;
    std::string_view (*check)(std::uint32_t value) = nullptr; // what else is wrong with it, if any
    std::vector<std::string_view> choices{}; // names for the values from 0, in place of numbers
};

// The value of each of a sub-domain's keys.
using Parameters = std::map<std::string_view, std::uint32_t>;

struct Encapsulation {
    bier_encapsulation id{};
    std::string_view name;
    // That of the routers' BFR-prefixes, if it matters. Those of one name differ only in this.
    std::optional<int> family{};
    std::vector<Key> keys{};
    // Has the programs look for it, unless they always do.
    void (*enable)(bier_router& router, const Address& bfr_prefix,
                   const Parameters& parameters) = nullptr;

    std::uint16_t ethertype = 0;
    // From behind the EtherType. The result has no BIER header if the packet has none.
    DecodedFrame (*read)(Cursor packet, std::uint8_t option_type) = nullptr;
    void (*write)(Writer& frame, const BierHeader& header, std::uint8_t option_type,
                  Bytes payload) = nullptr;

    bool crosses_routers = false; // its IP header takes it across plain ones, and through tunnels
    bool keeps_source = false;    // the ingress's, which tells services apart and allows ESP
    bool uses_end_bier = false;   // as a router's BFR-prefix
    bool has_labels = false;      // its BIFT-ids are MPLS labels
    bool sends_from_bfr_prefix = false; // at every hop; a router has one for all such sub-domains
    bool has_option_type = false;
    bool uses_ttl = true;
    bool uses_hop_limit = false;
    bool reserves_address = false; // the router's BFR-prefix takes nothing else but ICMPv6
    bool admits_outside_sources = false;

    std::vector<bier_dialect> dialects{}; // those that change what is sent in it

    // For one that can send to a multicast group in place of a neighbour's BFR-prefix.
    Address (*group)(const Parameters& parameters) = nullptr;
    std::vector<Address> groups{}; // all that a core port listens to

    [[nodiscard]] std::uint32_t overhead(Bsl bsl) const { return bier_overhead(id, words_in(bsl)); }
};

Encapsulation bierv6();
Encapsulation bierv6_multicast();
Encapsulation ethernet();
Encapsulation mpls();
Encapsulation udp_ipv4();
Encapsulation udp_ipv6();

// In the order of their ids.
inline const std::vector<Encapsulation>& all() {
    static const std::vector list{bierv6(), bierv6_multicast(), ethernet(),
                                  mpls(),   udp_ipv4(),         udp_ipv6()};
    return list;
}

inline const Encapsulation& of(bier_encapsulation id) {
    return all().at(id);
}

} // namespace bier::encapsulations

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
};

// The value of each of a sub-domain's keys.
using Parameters = std::map<std::string_view, std::uint32_t>;

struct Encapsulation {
    bier_encapsulation id{};
    std::string_view name;
    std::vector<Key> keys{};
    __u8 bier_router::* flag = nullptr; // that has the programs look for it, unless they always do

    std::uint16_t ethertype = 0;
    // From behind the EtherType. The result has no BIER header if the packet has none.
    DecodedFrame (*read)(Cursor packet, std::uint8_t option_type) = nullptr;
    void (*write)(Writer& frame, const BierHeader& header, std::uint8_t option_type,
                  Bytes payload) = nullptr;

    bool has_addresses =
        false; // IP ones, by which it crosses plain routers and tells services apart
    bool has_option_type = false;
    bool uses_ttl = true;
    bool uses_hop_limit = false;
    bool reserves_address = false; // the router's BFR-prefix takes nothing else but ICMPv6
    bool admits_outside_sources = false;

    // For one that can send to a multicast group in place of a neighbour's BFR-prefix.
    Address (*group)(const Parameters& parameters) = nullptr;
    std::vector<Address> groups{}; // all that a core port listens to

    [[nodiscard]] std::uint32_t overhead(Bsl bsl) const { return bier_overhead(id, words_in(bsl)); }
};

Encapsulation bierv6();
Encapsulation bierv6_multicast();
Encapsulation ethernet();

// In the order of their ids.
inline const std::vector<Encapsulation>& all() {
    static const std::vector list{bierv6(), bierv6_multicast(), ethernet()};
    return list;
}

inline const Encapsulation& of(bier_encapsulation id) {
    return all().at(id);
}

} // namespace bier::encapsulations

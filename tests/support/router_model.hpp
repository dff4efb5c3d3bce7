// What one router does with any frame, written plainly from the RFCs, the drafts and
// docs/counters.md. It shares nothing with the programs, and is told its tables instead of
// computing them.
#pragma once

#include <map>

#include "support/packets.hpp"

namespace bier::test {

struct RouterModel {
    enum class Encapsulation : std::uint8_t {
        bierv6,
        multicast,
        ethernet,
        mpls,
        udp_ipv4,
        udp_ipv6
    };
    enum class Dialect : std::uint8_t { rfc, vpp, freertr };

    struct Port {
        Mac mac;
        std::size_t mtu = 0;
        std::optional<std::string> service{}; // of an access port
        bool leads_to_vpp = false;
    };

    struct Neighbor {
        std::string port; // empty if it is out of reach
        Mac mac;
        Address end_bier;
        bool takes_group = false;
        Address ipv4{};
        Dialect dialect = Dialect::rfc;
        std::map<unsigned, unsigned> first_labels{}; // by sub-domain, where it has its own
    };

    struct SubDomain {
        unsigned bsl = 0;
        Encapsulation encapsulation{};

        [[nodiscard]] bool is_bierv6() const { return encapsulation <= Encapsulation::multicast; }
        [[nodiscard]] bool has_labels() const { return encapsulation >= Encapsulation::mpls; }
    };

    struct Flow {
        std::string service;
        Address group;
        std::optional<Address> source;
        unsigned sub_domain = 0;
        std::set<unsigned> to;
    };

    struct Fate {
        std::vector<Frame> copies{};
        std::multiset<std::string> neighbors{}; // that got one
        std::set<std::string> counted{};        // the drops, and events that end a packet's way
        bool is_passed = false;                 // to the kernel, untouched
        std::string imposed_on{};               // the service, source and group, at an ingress
    };

    [[nodiscard]] bool has(Encapsulation encapsulation) const;
    // `entropy` is for an ingress, which may choose any.
    [[nodiscard]] Fate fate_of(const Frame& frame, unsigned entropy) const;

    unsigned bfr_id = 0;
    Address end_bier; // and its BFR-prefix for `udp` in IPv6
    Address ipv4;     // that in IPv4
    Prefix block;
    Prefix trusted;
    std::map<std::string, Address> own_sources; // by service
    std::map<Address, std::string> sources;     // of all routers, each with its service
    std::map<std::string, Port> ports;
    std::map<std::string, Neighbor> neighbors;
    std::map<unsigned, std::string> bift; // each BFR-id's neighbour
    std::map<unsigned, SubDomain> sub_domains;
    std::vector<Flow> flows; // the first match wins
};

} // namespace bier::test

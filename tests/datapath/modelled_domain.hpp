// The domains of the differential test, each as a file and in the model's terms.
#pragma once

#include "support/router_model.hpp"

namespace bier::test {

// The router is "dut". The model lacks the MAC addresses, the ifindexes and the digest.
struct ModelledDomain {
    std::string name;
    std::string file;
    RouterModel model;
    std::vector<std::string> inlets; // the ports that frames are sent to
    std::set<std::string> reached;   // the counters and the model's rules that they must meet
    std::size_t counters = 0;        // how many different ones they must move in all
    unsigned one_in_lane = 100;      // at least one of so many must take the fast lane
};

// Many neighbours, sets and dialects, with one path to each receiver. The sub-domains 0 and 3 are
// bierv6, 1 is ethernet, 2 bierv6-multicast, 4 mpls, 5 and 6 udp in IPv4 and IPv6.
ModelledDomain modelled_tree(const std::set<unsigned>& sub_domains, std::size_t counters);

// Equal paths and backups in the core; and joins, segments, a shared LAN and services at the edge.
struct EdgeOptions {
    RouterModel::Encapsulation global; // for the global table
    RouterModel::Encapsulation lan;    // for an Ethernet service
    RouterModel::Encapsulation red;    // for a VPN
    RouterModel::Oversize oversize;
    bool carves_by_vlan = false;
};
ModelledDomain modelled_edge(const EdgeOptions& options);

// Hosts without links, which relay for each other.
ModelledDomain modelled_relays(RouterModel::Encapsulation encapsulation);

// What all of those have in common: the keys of the file, and the model that knows of them.
extern const char* const modelled_settings;
RouterModel model_with_settings();
std::string name_in_file(RouterModel::Encapsulation encapsulation);

} // namespace bier::test

// What automatic membership takes: the time from a join to its first packet, and room for many
// groups.
#pragma once

#include <cstdint>
#include <vector>

namespace bier::bench {

struct Joins {
    std::vector<double> first_packet_ms;        // for each round
    double seconds_for_all = 0;                 // until the ingress has all the groups
    std::vector<double> loaded_first_packet_ms; // with them in the tables
    double ingress_mib = 0;                     // of the daemons
    double egress_mib = 0;
};

// Across three hops. Fails if a group does not get its traffic.
Joins measure_joins(int rounds, std::uint32_t groups);

} // namespace bier::bench

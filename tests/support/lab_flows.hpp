// Flows through a whole lab, with ordinary sockets at both ends.
#pragma once

#include "lab/lab.hpp"
#include "support/test_router.hpp"

namespace bier::test {

using Datagrams = std::vector<std::string>;
inline constexpr std::uint16_t udp_port = 5000;

void start(lab::Lab& lab, const std::string& path);

// Gives each BFER a host, and flow i the group 239.0.0.i.
void add_flows(Domain& domain, const std::vector<std::pair<std::string, Datagrams>>& flows);

// Every host listens. Those addressed must get each datagram once, and the others none.
void check_flow(const lab::Lab& lab, const Flow& flow);

// No router has dropped a packet, or taken the other path.
void check_clean(const lab::Lab& lab, const std::string& path);

} // namespace bier::test

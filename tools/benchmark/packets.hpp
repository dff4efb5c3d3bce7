// The frames that go into a router, and those that must come out.
#pragma once

#include <map>

#include "benchmark/setup.hpp"
#include "lab/sockets.hpp"

namespace bier::bench {

// Where these cross the core in fragments, they are whole all the same.
struct Packet {
    lab::Octets frame;
    std::map<std::uint32_t, lab::Octets> copies; // by receiver
};

using PortMacs = std::map<std::string, Mac>;

Packet make_packet(const Setup& setup, const PortMacs& macs, std::uint32_t lane,
                   std::uint32_t variant);

// The two that an ingress makes of a BIER frame, with an Identification of 0.
std::array<lab::Octets, 2> fragments_of(const Setup& setup, const lab::Octets& frame);

Address end_bier_of(BfrId id);
Address group_of(std::uint32_t flow);
Mac mac_of_neighbor(std::uint32_t receiver);
// One behind each of `fanout` neighbours, all in one set.
std::vector<BfrId> receivers_of_flow(const Setup& setup, std::uint32_t flow);

// VPP has BIER only over MPLS. It takes this label, and gives neighbour i the one that is i + 1
// more.
inline constexpr std::uint32_t vpp_label = 100;

} // namespace bier::bench

// The frames that go into a router, and those that must come out.
#pragma once

#include <map>

#include "benchmark/setup.hpp"
#include "lab/sockets.hpp"

namespace bier::bench {

// Where these cross the core in fragments, they are whole all the same.
struct Packet {
    lab::Octets frame;
    std::multimap<std::uint32_t, lab::Octets> copies; // by receiver
};

using PortMacs = std::map<std::string, Mac>;

Packet make_packet(const Setup& setup, const PortMacs& macs, std::uint32_t lane,
                   std::uint32_t variant);

// The two that an ingress makes of a BIER frame, with an Identification of 0.
std::array<lab::Octets, 2> fragments_of(const Setup& setup, const lab::Octets& frame);

// As a host receives that datagram for group_of(0): in BIERv6 from BFR-id 1, or in VXLAN.
lab::Octets frame_for_socket(const Setup& setup, const Mac& to, std::string_view data);

inline constexpr std::uint16_t stream_port = 5000;
inline constexpr std::uint16_t vxlan_port = 4789;
// The router has the first, and its peers those that follow.
Address vtep_address(std::uint32_t rank);

Address end_bier_of(BfrId id);
Address group_of(std::uint32_t flow);
Mac mac_of_neighbor(std::uint32_t receiver);
// One behind each of `fanout` neighbours, in each of its sets.
std::vector<BfrId> receivers_of_flow(const Setup& setup, std::uint32_t flow);

// The BFR-prefixes of the router, of the one that sends to it, and of a BFER.
Address own_prefix(const Setup& setup);
Address upstream_prefix(const Setup& setup);
Address prefix_of(const Setup& setup, BfrId id);

// Where there are labels, which is in one set only. BFR-id b has the one that is b more.
inline constexpr std::uint32_t own_label = 100;

} // namespace bier::bench

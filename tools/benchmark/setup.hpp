// What one measurement is of: the router's place in its domain, and the traffic through it.
#pragma once

#include <algorithm>
#include <cstdint>
#include <string>

#include "base/bits.hpp"
#include "bier/wire.h"

namespace bier::bench {

enum class Contender : std::uint8_t { bare_broadcast, bare_redirect, xdp, tc, vpp, vxlan };
enum class Duty : std::uint8_t { transit, ingress, egress, from_socket, to_socket };

struct Setup {
    Contender contender = Contender::xdp;
    Duty duty = Duty::transit;
    bier_encapsulation encapsulation = BIER_BIERV6;
    bool has_zero_checksum = false; // in UDP over IPv6
    std::uint32_t fanout = 4;
    std::size_t size = 166; // of the frames that have a BIER header
    Bsl bsl{256};
    std::uint32_t core_mtu = 1700;
    std::uint32_t idle_receivers = 0; // with these, a pair is wanted, and each pair in turn
    bool shares_port = false;
    std::uint32_t bfers = 0; // if there are more than the neighbours; the others lie behind those
    bool sets_all_bits = false;
    std::uint32_t flows = 1;
    bool is_joined = false;     // the flows come from automatic membership
    bool counts_groups = true;  // as a real router always does
    std::uint32_t sets = 1;     // in each of which a flow has a receiver behind each neighbour
    std::uint32_t variants = 1; // packets to take turns, spread over the sets, sources and flows
    std::uint32_t lanes = 1;    // each with its own CPU, sender and neighbours
    bool has_own_cpu = false;   // the router, apart from the sender
    std::uint32_t cpus = 0;     // over which the router spreads the variants, which are entropies
    bool segments = false;      // a socket sends with UDP_SEGMENT
    bool has_relays = false;    // so a socket's datagrams are counted, in place of their copies
    bool is_timed = false;      // single packets, in place of bursts

    // The same, with the same payloads in another encapsulation.
    [[nodiscard]] Setup over(bier_encapsulation other) const;
    [[nodiscard]] bool has_labels() const { return encapsulation != BIER_BIERV6; }
    // The octets that the encapsulation adds to a frame.
    [[nodiscard]] std::size_t overhead() const {
        return bier_overhead(encapsulation, words_in(bsl));
    }
    [[nodiscard]] bool is_bare() const {
        return contender == Contender::bare_broadcast || contender == Contender::bare_redirect;
    }
    [[nodiscard]] bool has_socket() const {
        return duty == Duty::from_socket || duty == Duty::to_socket;
    }
    // Or else a burst has been forwarded when the call that sent it returns.
    [[nodiscard]] bool uses_other_cpu() const { return has_own_cpu || cpus > 1; }
    [[nodiscard]] std::uint32_t copies() const { return fanout * sets; }
    // Whether a packet crosses the core in two outer fragments.
    [[nodiscard]] bool is_fragmented() const { return size - 14 > core_mtu; }
    // Neighbours, or at an egress, access ports.
    [[nodiscard]] std::uint32_t receivers() const { return (fanout + idle_receivers) * lanes; }
    // They have the BFR-ids from 1, and BFR-id b lies behind neighbour (b - 1) % receivers().
    [[nodiscard]] std::uint32_t all_bfers() const { return std::max(bfers, receivers()); }
    [[nodiscard]] BfrId own_id() const { return static_cast<BfrId>(all_bfers() + 1); }
    // Which group of `flows`, or which router's source address.
    [[nodiscard]] std::uint32_t spread(std::uint32_t variant, std::uint32_t over) const {
        return static_cast<std::uint32_t>(std::uint64_t{variant} * over / variants);
    }
    [[nodiscard]] std::string in_port(std::uint32_t lane) const;
    [[nodiscard]] std::string out_port(std::uint32_t receiver) const;
};

// Router "dut" comes first, then "up", which sends to it, and then the BFERs.
std::string domain_file(const Setup& setup);

inline constexpr std::uint32_t first_bfer_index = 2;

} // namespace bier::bench

// FRR as a lab's IGP.
#pragma once

#include "lab/namespace.hpp"
#include "lab/wiring.hpp"

namespace bier::lab {

enum class Igp : std::uint8_t { none, isis, ospf };

// Fails unless FRR is installed.
void require_frr();

// The one that the file's routers signal through, or else the one asked for. Fails if they differ.
Igp igp_for(const Domain& domain, Igp asked_for);

// Starts zebra, and isisd or ospf6d. They advertise the addresses on `lo`. Where the file signals
// through OSPF or has IPv4 BFR-prefixes, ospfd serves too. A router with `igp-interfaces` gets
// only the addresses of its links.
void start_frr(const Namespace& netns, Igp igp, const Wiring& wiring, std::size_t node);

// Starts zebra and bfdd, with a session to that peer. A router of the namespace can ask this bfdd.
void start_bfdd(const Namespace& netns, const Address& peer, const std::string& interface);

// Starts that pimd or pim6d, and the zebra beside it. It needs a kernel with multicast routing.
void start_pimd(const Namespace& netns, const std::string& program,
                const std::string& configuration);

} // namespace bier::lab

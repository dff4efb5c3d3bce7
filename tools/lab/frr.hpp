// FRR as a lab's IGP.
#pragma once

#include "lab/namespace.hpp"
#include "lab/wiring.hpp"

namespace bier::lab {

enum class Igp : std::uint8_t { none, isis, ospf };

// Fails unless FRR is installed.
void require_frr();

// Starts zebra, and isisd or ospf6d. They advertise the addresses on `lo`.
void start_frr(const Namespace& netns, Igp igp, const Wiring& wiring, std::size_t node);

} // namespace bier::lab

// Derives a site's Ethernet Segment Identifier from the LACP or LLDP frames of its own device.
#pragma once

#include "base/esi.hpp"
#include "protocols/octets.hpp"

namespace bier::protocols {

inline constexpr Mac lacp_group{{0x01, 0x80, 0xc2, 0, 0, 0x02}};
inline constexpr Mac lldp_group{{0x01, 0x80, 0xc2, 0, 0, 0x0e}};

struct DerivedEsi {
    std::optional<Esi> esi;
    bool is_malformed = false; // or else, without an ESI, it is of another protocol
};

// Both take an Ethernet frame.

// Type 1 of RFC 7432: the actor's system MAC address and its key.
DerivedEsi derive_from_lacp(Bytes frame);
// No type is defined for this. Type 0, then the chassis and its aggregated port.
DerivedEsi derive_from_lldp(Bytes frame);

} // namespace bier::protocols

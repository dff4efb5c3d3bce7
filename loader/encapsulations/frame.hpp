// Reads and writes BIER frames in a process, for echo messages, membership and the monitor.
#pragma once

#include <optional>

#include "base/bits.hpp"
#include "bier/wire.h"
#include "protocols/octets.hpp"

namespace bier::encapsulations {

using protocols::Bytes, protocols::Cursor, protocols::Octets, protocols::Writer;

inline constexpr std::uint32_t cs6 = 48; // the DSCP of network control

struct IpAddresses {
    Address source;
    Address destination;
};

enum class Proto : std::uint8_t {
    other = 0,
    ipv4 = BIER_PROTO_IPV4,
    oam = BIER_PROTO_OAM,
    ipv6 = BIER_PROTO_IPV6,
    fragment = BIER_PROTO_FRAGMENT
};

struct BierHeader {
    BiftId bift_id{};
    std::uint8_t ttl = 0;
    std::uint32_t entropy = 0;
    BfrId bfir_id{};
    std::vector<std::uint8_t> bitstring; // empty if it is cut off
    std::optional<IpAddresses> outer;
    Proto proto{}; // as on the wire; behind an IPv6 header, only OAM has one

    [[nodiscard]] std::vector<std::uint32_t> positions() const { return positions_of(bitstring); }
};

struct DecodedFrame {
    std::optional<BierHeader> bier;
    std::optional<IpAddresses> payload;
    Bytes contents{}; // all behind the BitString
};

// The frame may be one that the router refused.
DecodedFrame decode_frame(Bytes frame, std::uint8_t option_type);
// With zeros for its MAC addresses. `header.outer` must be set, though not all encapsulations use
// it.
Octets encode_frame(bier_encapsulation encapsulation, const BierHeader& header,
                    std::uint8_t option_type, Bytes payload);

// The fields of the BIER header that each encapsulation sets in its own way.
struct Marking {
    std::uint32_t tc = 0;
    std::uint32_t nibble = 0;
    std::uint32_t dscp = 0;
};

// The parts that the encapsulations share.
std::optional<IpAddresses> read_ip(Cursor packet);
DecodedFrame read_bier(Cursor packet, const std::optional<IpAddresses>& outer);
void write_bier(Writer& frame, const BierHeader& header, Marking marking, Bytes payload);

} // namespace bier::encapsulations

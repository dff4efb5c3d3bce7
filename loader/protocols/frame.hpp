// BIER frames in a process. One that is read may be one that the router refused.
#pragma once

#include <optional>

#include "base/bits.hpp"
#include "bier/wire.h"
#include "protocols/octets.hpp"

namespace bier::protocols {

struct IpAddresses {
    Address source;
    Address destination;
};

enum class Proto : std::uint8_t {
    other = 0,
    ipv4 = BIER_PROTO_IPV4,
    oam = BIER_PROTO_OAM,
    ipv6 = BIER_PROTO_IPV6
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

DecodedFrame decode_frame(Bytes frame, std::uint8_t option_type);

// With zeros for its MAC addresses, and the Traffic Class of network control.
Octets encode_frame(const BierHeader& header, std::uint8_t hop_limit, std::uint8_t option_type,
                    Bytes payload);

} // namespace bier::protocols

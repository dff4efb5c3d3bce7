// What a captured frame says, as far as it goes. It may be one that the router refused.
#pragma once

#include <optional>

#include "base/ids.hpp"
#include "protocols/octets.hpp"

namespace bier::protocols {

struct IpAddresses {
    Address source;
    Address destination;
};

struct BierHeader {
    BiftId bift_id{};
    std::uint8_t ttl = 0;
    std::uint32_t entropy = 0;
    BfrId bfir_id{};
    std::vector<std::uint8_t> bitstring; // empty if it is cut off
    std::optional<IpAddresses> outer;

    // From 1, in rising order.
    [[nodiscard]] std::vector<std::uint32_t> positions() const;
};

struct DecodedFrame {
    std::optional<BierHeader> bier;
    std::optional<IpAddresses> payload;
};

DecodedFrame decode_frame(Bytes frame, std::uint8_t option_type);

} // namespace bier::protocols

// BIER numbers each edge router with a BFR-id, and gives it one bit in the BitString of one set
// (RFC 8279 section 3). These functions convert between the number and the bit.
#pragma once

#include <bit>
#include <span>
#include <vector>

#include "base/ids.hpp"

namespace bier {

inline constexpr std::uint32_t max_sets = 256;
inline constexpr std::uint32_t max_bift_id = 0xfffff;

constexpr SetId set_of(BfrId id, Bsl bsl) {
    return static_cast<SetId>((number(id) - 1) / number(bsl));
}

// Counts from 1.
constexpr std::uint32_t position_of(BfrId id, Bsl bsl) {
    return ((number(id) - 1) % number(bsl)) + 1;
}

constexpr BfrId bfr_id_at(SetId si, std::uint32_t position, Bsl bsl) {
    return static_cast<BfrId>((number(si) * number(bsl)) + position);
}

// Those that are set in a BitString as it is on the wire, in rising order.
inline std::vector<std::uint32_t> positions_of(std::span<const std::uint8_t> bitstring) {
    std::vector<std::uint32_t> positions;
    for (std::uint32_t i = 0; i < bitstring.size(); i++)
        for (unsigned left = bitstring[bitstring.size() - 1 - i]; left != 0; left &= left - 1)
            positions.push_back((i * 8) + static_cast<std::uint32_t>(std::countr_zero(left)) + 1);
    return positions;
}

// RFC 8296 section 2.1.2: 64 is 1, 128 is 2, and so on.
constexpr std::uint8_t bsl_code(Bsl bsl) {
    return static_cast<std::uint8_t>(std::countr_zero(number(bsl)) - 5);
}

constexpr std::uint8_t words_in(Bsl bsl) {
    return static_cast<std::uint8_t>(number(bsl) / 64);
}

// draft-ietf-bier-non-mpls-bift-encoding section 5.
constexpr BiftId bsl_sd_si(Bsl bsl, SubDomainId sub_domain, SetId si) {
    return BiftId{std::uint32_t{bsl_code(bsl)} << 16 | number(sub_domain) << 8 | number(si)};
}

} // namespace bier

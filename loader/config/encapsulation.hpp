// The encapsulations, as far as the loader tells them apart. bpf/packet/encapsulation.h has the
// rest.
#pragma once

#include <array>
#include <string_view>

#include "base/bits.hpp"
#include "bier/wire.h"

namespace bier {

struct EncapsulationTraits {
    std::string_view name;
    bool has_outer_source; // by which an egress tells services apart
    bool reserves_address; // its End.BIER address takes nothing else but ICMPv6
    bool uses_group;
};

// By enum bier_encapsulation.
inline constexpr std::array<EncapsulationTraits, 3> encapsulations{{
    {"bierv6", true, true, false},
    {"bierv6-multicast", true, false, true},
    {"ethernet", false, false, false},
}};

constexpr const EncapsulationTraits& traits_of(bier_encapsulation encapsulation) {
    return encapsulations.at(encapsulation);
}

inline std::uint32_t overhead_of(bier_encapsulation encapsulation, Bsl bsl) {
    return bier_overhead(encapsulation, words_in(bsl));
}

} // namespace bier

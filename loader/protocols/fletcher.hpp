// The checksum of ISO 8473, which IS-IS's LSPs and OSPF's LSAs have.
#pragma once

#include "protocols/octets.hpp"

namespace bier::protocols {

// Both are 0 over octets whose checksum is right.
inline std::pair<int, int> fletcher_sums(Bytes octets) {
    std::pair sums(0, 0);
    for (const std::uint8_t octet : octets) {
        sums.first = (sums.first + octet) % 255;
        sums.second = (sums.second + sums.first) % 255;
    }
    return sums;
}

// Over all from `start` on. The two octets at `offset` must be 0.
inline void set_fletcher_checksum(Octets& octets, std::size_t start, std::size_t offset) {
    const auto [c0, c1] = fletcher_sums(Bytes(octets).subspan(start));
    const int behind = static_cast<int>(octets.size() - offset) - 1;
    const auto reduced = [](int value) {
        return static_cast<std::uint8_t>(((((value - 1) % 255) + 255) % 255) + 1);
    };
    octets[offset] = reduced((behind * c0) - c1);
    octets[offset + 1] = reduced(c1 - ((behind + 1) * c0));
}

} // namespace bier::protocols

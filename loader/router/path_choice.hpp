// Whether a router uses XDP wherever it can, or only tc.
#pragma once

#include <cstdint>
#include <string_view>

namespace bier::router {

enum class PathChoice : std::uint8_t { automatic, tc };

// From the value of --path.
constexpr PathChoice path_choice(std::string_view option) {
    return option == "tc" ? PathChoice::tc : PathChoice::automatic;
}

} // namespace bier::router

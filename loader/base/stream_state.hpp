// A stream that arrives on an access port, as the programs note it and PIM judges it.
#pragma once

#include <chrono>

#include "base/address.hpp"
#include "base/ids.hpp"

namespace bier {

// The last three are as in struct bier_stream_state.
struct StreamState {
    IfIndex port{};
    Address group;
    Address source;
    std::chrono::steady_clock::time_point last{};
    std::uint32_t copies = 0;
    bool is_rejected = false;

    bool operator==(const StreamState&) const = default;
};

} // namespace bier

// What the programs remember of the latest packets. A router of layout 3 or earlier has none of it.
#pragma once

#include <chrono>

#include "base/address.hpp"
#include "base/ids.hpp"
#include "kernel/datapath.hpp"

namespace bier::kernel {

struct Stream {
    bier_stream_fate fate{};
    IfIndex ifindex{};
    Address source;
    Address group;
    std::uint16_t source_port = 0;
    std::uint16_t port = 0;
    std::chrono::seconds age{}; // of its last packet
    std::uint32_t length = 0;   // of that packet, if it was too big
};

// The latest first.
std::vector<Stream> read_recent_streams(const Datapath& datapath);

// By reason, for each that has had one: how long ago the last drop was.
std::map<std::string_view, std::chrono::seconds> read_drop_ages(const Datapath& datapath);

} // namespace bier::kernel

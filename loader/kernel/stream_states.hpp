// The map in which the programs note each stream that arrives on an access port, and PIM gives its
// verdict on it.
#pragma once

#include "base/stream_state.hpp"
#include "kernel/datapath.hpp"

namespace bier::kernel {

std::vector<StreamState> read_streams(const Datapath& datapath);
void write_stream(const Datapath& datapath, const StreamState& stream);
void erase_stream(const Datapath& datapath, const StreamState& stream);

} // namespace bier::kernel

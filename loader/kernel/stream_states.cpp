#include "kernel/stream_states.hpp"

#include "bier/lan.h"
#include "routing/tables/tables.hpp"

namespace bier::kernel {
namespace {

bier_flow_key stream_key(const StreamState& stream) {
    return {routing::to_wire(stream.group), routing::to_wire(stream.source), number(stream.port)};
}

} // namespace

std::vector<StreamState> read_streams(const Datapath& datapath) {
    const auto [keys, states] =
        datapath.map("stream_states").dump<bier_flow_key, bier_stream_state>();
    std::vector<StreamState> streams;
    streams.reserve(keys.size());
    for (std::size_t i = 0; i < keys.size(); i++)
        streams.push_back(
            {static_cast<IfIndex>(keys[i].service), routing::from_wire(keys[i].group),
             routing::from_wire(keys[i].source),
             std::chrono::steady_clock::time_point(std::chrono::nanoseconds(states[i].last)),
             states[i].copies, states[i].is_rejected != 0});
    return streams;
}

// Where the map is full, the stream goes without a verdict, and the programs count it.
void write_stream(const Datapath& datapath, const StreamState& stream) {
    const bier_flow_key key = stream_key(stream);
    const bier_stream_state state{
        static_cast<__u64>(std::chrono::nanoseconds(stream.last.time_since_epoch()).count()),
        stream.copies, stream.is_rejected};
    bpf_map_update_elem(datapath.map("stream_states").fd(), &key, &state, BPF_ANY);
}

void erase_stream(const Datapath& datapath, const StreamState& stream) {
    datapath.map("stream_states").erase(stream_key(stream));
}

} // namespace bier::kernel

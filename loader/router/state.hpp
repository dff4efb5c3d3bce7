// The running router of the thread's network namespace, as the kernel has it.
#pragma once

#include "kernel/counters.hpp"
#include "router/manifest.hpp"

namespace bier {

struct Published {
    Manifest manifest;
    Tables tables; // the BIFTs and flows, and all counter slots
};

// Nothing if no generation was ever published.
std::optional<Published> read_published(const kernel::Datapath& datapath);

struct State {
    Manifest manifest;
    std::vector<Bift> bifts;
    std::vector<IngressFlow> flows;
    kernel::Counters counters;
    // By port: what its driver dropped on transmit, which includes frames lost after a redirect.
    std::map<std::string, std::uint64_t> tx_dropped;
};

// Fails if no router runs.
State read_state();

} // namespace bier

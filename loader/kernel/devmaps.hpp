// The devmaps, which are the lists of ports that XDP broadcasts a packet to.
#pragma once

#include "kernel/datapath.hpp"
#include "routing/tables/tables.hpp"

namespace bier::kernel {

// Replaces all devmaps of a generation, and the fan-outs that index them.
// Call it in the router's network namespace.
void write_devmaps(const Datapath& datapath, std::uint32_t generation,
                   const routing::Tables& tables);

} // namespace bier::kernel

#pragma once

#include "kernel/datapath.hpp"
#include "routing/tables.hpp"

namespace bier::kernel {

// Replaces all devmaps of a generation. Call it in the router's network namespace.
void write_devmaps(const Datapath& datapath, std::uint32_t generation,
                   const std::vector<Devmap>& devmaps);

} // namespace bier::kernel

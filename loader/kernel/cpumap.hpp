// The cpumap by which ports spread their packets. Each of its CPUs has a queue and a kernel thread.
// Those outlive a generation, as a flow that changed queues could be reordered.
#pragma once

#include "kernel/datapath.hpp"

namespace bier::kernel {

// Ahead of the generation that has that router.
void add_cpus(const Datapath& datapath, const bier_router& router);
// Once no packet uses an earlier generation.
void remove_other_cpus(const Datapath& datapath, const bier_router& router);

} // namespace bier::kernel

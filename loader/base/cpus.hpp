// The machine's CPUs.
#pragma once

#include <vector>

#include "base/ids.hpp"

namespace bier {

// Those that this process could use when it first asked, which leaves out any that are isolated.
const std::vector<Cpu>& usable_cpus();

// One more than the highest number that a CPU can have.
std::uint32_t cpu_limit();

} // namespace bier

// What a running router takes.
#pragma once

#include "lab/namespace.hpp"

namespace bier::bench {

// Resident, of a lab's service "bierctl".
double daemon_mib(const lab::Namespace& netns);
// As the kernel accounts them, inner maps included.
double maps_mib(const lab::Namespace& netns);
// The share of that which each CPU has to itself.
double maps_mib_per_cpu(const lab::Namespace& netns);

} // namespace bier::bench

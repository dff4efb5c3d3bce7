// How long traffic stops when the neighbour that carries it falls silent, and keeps its carrier.
#pragma once

#include <map>

#include "lab/traffic.hpp"

namespace bier::bench {

// By kind of neighbour and timers: each round's longest outage, and all its duplicates.
std::map<std::string, std::vector<lab::Reception>> measure_silences(int rounds);

} // namespace bier::bench

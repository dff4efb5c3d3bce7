// How long traffic stops when a link, a router or a segment's port fails, with the daemons running.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "lab/traffic.hpp"

namespace bier::bench {

// By kind of failure, what the receiver behind it got in each round.
std::map<std::string, std::vector<lab::Reception>> measure_failovers(int rounds);

} // namespace bier::bench

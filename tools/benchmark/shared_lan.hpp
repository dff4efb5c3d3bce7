// How long traffic stops when the forwarder of a LAN with two routers falls silent there.
#pragma once

#include "lab/traffic.hpp"

namespace bier::bench {

std::vector<lab::Reception> measure_lan_takeovers(int rounds);

} // namespace bier::bench

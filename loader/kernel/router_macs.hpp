// The map of the routers' MAC addresses, by which the programs know a frame that has come out of
// the domain.
#pragma once

#include <set>

#include "base/address.hpp"
#include "base/ids.hpp"
#include "kernel/datapath.hpp"

namespace bier::kernel {

// With its `lan`, as in struct bier_router_mac.
using RouterMac = std::pair<std::uint16_t, Mac>;

std::set<RouterMac> read_router_macs(const Datapath& datapath);
// Makes the map hold just those. Returns how many did not fit.
std::size_t write_router_macs(const Datapath& datapath, const std::set<RouterMac>& macs);
// Where frames have been refused for an address since the last call.
std::vector<std::pair<IfIndex, RouterMac>> take_sightings(const Datapath& datapath);

} // namespace bier::kernel

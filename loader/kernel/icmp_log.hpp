// The log of ICMPv6 errors that the tc program keeps.
#pragma once

#include "bier/tables.h"
#include "kernel/datapath.hpp"

namespace bier::kernel {

// The latest ICMPv6 errors about this router's packets, oldest first.
std::vector<bier_icmp_error> read_icmp_log(const Datapath& datapath);

std::string describe(const bier_icmp_error& error);

} // namespace bier::kernel

#pragma once

#include <algorithm>

#include "bier/tables.h"
#include "kernel/datapath.hpp"

namespace bier::kernel {

// The latest ICMPv6 errors about this router's packets, oldest first.
inline std::vector<bier_icmp_error> read_icmp_log(const Datapath& datapath) {
    auto errors = datapath.map("icmp_log").dump<std::uint32_t, bier_icmp_error>().second;
    std::erase_if(errors, [](const bier_icmp_error& error) { return error.sequence == 0; });
    std::ranges::sort(errors, {}, &bier_icmp_error::sequence);
    return errors;
}

} // namespace bier::kernel

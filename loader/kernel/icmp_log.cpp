#include "kernel/icmp_log.hpp"

#include <algorithm>

#include <fmt/core.h>
#include <netinet/icmp6.h>

namespace bier::kernel {

std::vector<bier_icmp_error> read_icmp_log(const Datapath& datapath) {
    auto errors = datapath.map("icmp_log").dump<std::uint32_t, bier_icmp_error>().second;
    std::erase_if(errors, [](const bier_icmp_error& error) { return error.sequence == 0; });
    std::ranges::sort(errors, {}, &bier_icmp_error::sequence);
    return errors;
}

std::string describe(const bier_icmp_error& error) {
    switch (error.type) {
    case ICMP6_DST_UNREACH:
        return fmt::format("Destination Unreachable, code {}", error.code);
    case ICMP6_PACKET_TOO_BIG:
        return fmt::format("Packet Too Big, MTU {}", error.parameter);
    case ICMP6_TIME_EXCEEDED:
        return "Time Exceeded";
    case ICMP6_PARAM_PROB:
        return fmt::format("Parameter Problem at octet {}", error.parameter);
    default:
        return fmt::format("type {}, code {}", error.type, error.code);
    }
}

} // namespace bier::kernel

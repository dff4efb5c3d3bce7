// The first step of the router's model: what a frame is, and whether its headers let it in.
#pragma once

#include "support/router_model.hpp"

namespace bier::test::model {

struct Arrival {
    enum class Kind : std::uint8_t { for_kernel, dropped, from_host, flooded, bier };

    Kind kind = Kind::for_kernel;
    std::string counted{}; // the reason for a drop; a packet for the kernel may have one too
    Octets packet{};       // behind the Ethernet header

    // Of a BIER packet, which then has a whole header in the RFC's dialect, and no trailer.
    std::size_t at = 0; // where that header starts
    unsigned sub_domain = 0;
    unsigned si = 0;
    std::optional<std::string> service{};
    const RouterModel::OutsideSource* outside = nullptr;
};

bool is_own_address(const RouterModel& router, const Address& address);
Arrival arrival_of(const RouterModel& router, const Frame& frame);

} // namespace bier::test::model

#include "router/discover.hpp"

#include "config/domain.hpp"
#include "kernel/tc_hook.hpp"

namespace bier {

std::optional<kernel::Datapath> find_datapath(net::Netlink& netlink) {
    if (const auto anchor = net::find_interface(netlink, finished_name))
        if (auto program = kernel::find_tc_program(anchor->ifindex))
            return kernel::Datapath::of(std::move(*program));
    // Someone may have deleted that veth under a running router.
    for (const net::Interface& interface : net::list_interfaces(netlink))
        if (auto program = kernel::find_tc_program(interface.ifindex))
            return kernel::Datapath::of(std::move(*program));
    return std::nullopt;
}

} // namespace bier

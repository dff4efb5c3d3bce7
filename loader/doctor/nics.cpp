// A NIC's rings, channels and RSS.
#include "doctor/checks.hpp"

#include <algorithm>

#include <fmt/format.h>

#include "base/text.hpp"

namespace bier::doctor {
namespace {

std::uint32_t neighbors_behind(IfIndex port, const std::vector<routing::Reachability>& neighbors) {
    return static_cast<std::uint32_t>(std::ranges::count_if(neighbors, [&](const auto& neighbor) {
        return std::ranges::count(neighbor.next_hops, port, &routing::NextHop::ifindex) != 0;
    }));
}

} // namespace

void check_nics(const routing::Plan& plan, const router::Nics& nics,
                const router::MachineCpus& cpus, std::vector<routing::Port> ports,
                const std::vector<routing::Reachability>& neighbors, Findings& findings) {
    router::fit_to_drivers(plan, nics, cpus, ports);
    for (const routing::Port& port : ports) {
        const auto found = nics.find(port.ifindex);
        if (found == nics.end())
            continue;
        const net::Nic& nic = found->second;
        const auto report = [&](const char* check, const std::optional<net::Obstacle>& obstacle,
                                const std::string& result) {
            if (obstacle)
                findings.push_back(
                    {advice, check, port.name,
                     fmt::format("{}: {}; {}", quote(port.name), obstacle->reason, result),
                     obstacle->fix});
        };
        if (port.sends_xdp) {
            report("tx-ring",
                   net::why_ring_is_short(nic, port.xdp_batch,
                                          neighbors_behind(port.ifindex, neighbors)),
                   "a packet with more copies takes the slower tc path");
            report("channels", net::why_cpus_are_left_out(nic, cpus.limit),
                   "a packet on another CPU takes the slower tc path");
        }
        if (port.role == routing::Role::core && cpus.limit > 1)
            report("rss", net::why_rss_misses_entropy(nic),
                   port.cpus.empty() ? "that CPU forwards it all"
                                     : fmt::format("the router spreads it from there over {} CPUs",
                                                   port.cpus.size()));
    }
}

} // namespace bier::doctor

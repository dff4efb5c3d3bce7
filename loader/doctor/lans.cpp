// What keeps the routers on a shared LAN from standing in for each other.
#include "doctor/checks.hpp"

#include <fmt/format.h>

#include "base/text.hpp"
#include "bier/lan.h"
#include "kernel/router_macs.hpp"

namespace bier::doctor {
namespace {

// The daemon cannot tell such a host from a router whose Hellos and probes the LAN drops.
void check_twins(const router::Manifest& manifest, Findings& findings) {
    net::Netlink netlink;
    const kernel::Datapath datapath = router::open_router(netlink);
    if (datapath.find_map("router_macs") == nullptr)
        return;
    for (const auto& [lan, mac] : kernel::read_router_macs(datapath))
        for (const routing::Port& port : manifest.ports)
            if (lan == (BIER_MAC_OF_HOST | number(manifest.port_slots.at(port.name))) &&
                mac != port.mac)
                findings.push_back(
                    {advice, "shared-mac", port.name,
                     fmt::format(
                         "a sender on {} has the MAC address {} of a router's port, and is taken "
                         "for a host; if it is that router, streams loop until the LAN carries "
                         "the EtherType {:#x}",
                         quote(port.name), mac.text(), int{BIER_LAN_ETHERTYPE})});
}

} // namespace

void check_lans(const router::State& state, Findings& findings) {
    check_twins(state.manifest, findings);
    for (const routing::Segment& segment : state.manifest.segments) {
        if (!segment.is_lan())
            continue;
        if (!state.has_daemon)
            findings.push_back(
                {!segment.is_open, "shared-lan", segment.port,
                 fmt::format("{} is on a shared LAN, and without the daemon it {}; start that",
                             quote(segment.port),
                             segment.is_open ? "takes over from no other router"
                                             : "stays closed")});
        std::array<std::vector<std::string>, 2> by_pim;
        for (const routing::Member& member : segment.members)
            if (member.lan && member.lan->has_told && member.is_eligible)
                by_pim.at(member.lan->speaks_pim ? 1 : 0).push_back(quote(member.name));
        if (!by_pim[0].empty() && !by_pim[1].empty())
            findings.push_back(
                {loss, "shared-lan", segment.port,
                 fmt::format("on the LAN of {}, {} must speak PIM as {} does, or the joins of PIM "
                             "routers go unserved; list the port under pim there",
                             quote(segment.port), list_text(by_pim[0]), by_pim[1].front())});
    }
}

} // namespace bier::doctor

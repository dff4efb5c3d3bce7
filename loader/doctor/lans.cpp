// What keeps the routers on a shared LAN from standing in for each other.
#include "doctor/checks.hpp"

#include <fmt/format.h>

#include "base/text.hpp"

namespace bier::doctor {

void check_lans(const router::State& state, Findings& findings) {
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

// The tables by which an egress knows whether it forwards onto a multihomed segment.
#include "routing/tables/steps.hpp"

#include "bier/hash.h"
#include "routing/plan/election.hpp"

namespace bier::routing {
namespace {

bier_segment entry_for(const Plan& plan, const Segment& segment, const Port& port,
                       bool takes_frames) {
    const Multihoming& settings = plan.settings.multihoming;
    const Tags won = forwarded_by(plan.election_address(), segment, settings.election);
    const auto fixed = fixed_tag(settings.carving, port, takes_frames);
    bier_segment entry{};
    entry.by_group = settings.carving == Carving::group;
    for (std::size_t tag = 0; tag < BIER_TAGS; tag++)
        if (won[fixed ? number(*fixed) : tag])
            entry.forwards[tag / 8] |= static_cast<__u8>(1U << (tag % 8));
    return entry;
}

} // namespace

void add_segments(const Plan& plan, const Facts& facts, Tables& tables) {
    // Two ports of one service that lead to one site are one segment.
    std::map<std::pair<Esi, std::string>, __u16> indexes;
    for (const Segment& segment : facts.segments) {
        const auto port = std::ranges::find(facts.ports, segment.port, &Port::name);
        if (port == facts.ports.end())
            continue;
        bier_port& entry =
            tables.ports[bier_port_slot(number(port->ifindex), tables.router.port_multiplier)];
        entry.is_closed = !segment.is_open || !segment.esi;
        if (entry.is_closed != 0 || !segment.esi)
            continue;
        const auto [known, is_new] = indexes.try_emplace({*segment.esi, port->service},
                                                         static_cast<__u16>(indexes.size() + 1));
        entry.segment = known->second;
        if (!is_new)
            continue;
        tables.segments.push_back(entry_for(plan, segment, *port, entry.takes_frames != 0));
        for (const Member& member : segment.members)
            for (const auto& [sub_domain, bfr_id] : member.bfr_ids)
                tables.members.push_back(
                    {entry.segment, static_cast<__u16>(bfr_id), number(sub_domain)});
    }
}

} // namespace bier::routing

// The tables by which a router knows whether it forwards onto a segment, and from a shared LAN.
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

bier_port& entry_of(const Port& port, Tables& tables) {
    return tables.ports[bier_port_slot(number(port.ifindex), tables.router.port_multiplier)];
}

void add_members(const Member& member, __u16 segment, Tables& tables) {
    for (const auto& [sub_domain, bfr_id] : member.bfr_ids)
        tables.members.push_back({segment, static_cast<__u16>(bfr_id), number(sub_domain)});
}

void add_lan(const Plan& plan, const Segment& segment, bier_port& port, Tables& tables) {
    const Share share = segment.share_of(IfIndex{port.ifindex}, plan.node);
    bier_segment& entry = tables.segments.emplace_back();
    entry.by_group = 1;
    for (std::size_t tag = 0; tag < BIER_TAGS; tag++) {
        entry.forwards[tag / 8] |= static_cast<__u8>(unsigned{share.delivers[tag]} << (tag % 8));
        entry.sends[tag / 8] |= static_cast<__u8>(unsigned{share.sends[tag]} << (tag % 8));
    }
    port.is_closed = !segment.is_open;
    port.segment = static_cast<__u16>(tables.segments.size());
    // One whose port is closed has not served the LAN itself.
    std::set<std::string> names;
    for (const Member& member : segment.members)
        if (member.lan && member.lan->is_open && names.insert(member.name).second)
            add_members(member, port.segment, tables);
}

} // namespace

void add_segments(const Plan& plan, const Facts& facts, Tables& tables) {
    for (const LanSearch& search : plan.lans)
        for (const Port& port : facts.ports)
            if (port.is_ethernet && std::ranges::count(search.ports, port.name) != 0)
                entry_of(port, tables).lan = search.hash();
    // Two ports of one service that lead to one site are one segment.
    std::map<std::pair<Esi, std::string>, __u16> indexes;
    for (const Segment& segment : facts.segments) {
        const auto port = std::ranges::find(facts.ports, segment.port, &Port::name);
        if (port == facts.ports.end())
            continue;
        bier_port& entry = entry_of(*port, tables);
        if (segment.is_lan()) {
            if (entry.lan != 0)
                add_lan(plan, segment, entry, tables);
            continue;
        }
        entry.is_closed = !segment.is_open || !segment.esi;
        if (entry.is_closed != 0 || !segment.esi)
            continue;
        const auto [known, is_new] = indexes.try_emplace(
            {*segment.esi, port->service}, static_cast<__u16>(tables.segments.size() + 1));
        entry.segment = known->second;
        if (!is_new)
            continue;
        tables.segments.push_back(entry_for(plan, segment, *port, entry.takes_frames != 0));
        for (const Member& member : segment.members)
            add_members(member, entry.segment, tables);
    }
}

} // namespace bier::routing

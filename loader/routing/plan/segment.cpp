#include "routing/plan/segment.hpp"

#include <algorithm>
#include <set>

#include "base/error.hpp"
#include "base/text.hpp"

namespace bier::routing {
namespace {

std::map<Esi, std::set<RouterIndex>> members_in_file(const Domain& domain) {
    std::map<Esi, std::set<RouterIndex>> members;
    for (std::uint32_t i = 0; i < domain.routers.size(); i++)
        for (const auto& [port, setting] : domain.routers[i].segments)
            if (setting.esi)
                members[*setting.esi].insert(RouterIndex{i});
    return members;
}

// The first way in which a flow leaves out a member of a segment that it is meant for.
std::optional<std::string> flaw_of(const Flow& flow, const Domain& domain,
                                   const std::map<Esi, std::set<RouterIndex>>& members) {
    for (const RouterIndex receiver : flow.to)
        for (const auto& [port, setting] : domain.router(receiver).segments) {
            if (!setting.esi || members.at(*setting.esi).contains(flow.from) ||
                domain.router(receiver).service_of(port) != flow.key.service)
                continue;
            for (const RouterIndex member : members.at(*setting.esi))
                if (!std::ranges::binary_search(flow.to, member))
                    return fmt::format("flow {} goes to segment {} but not to its member {}, which "
                                       "may be its forwarder",
                                       flow.key.text(), setting.esi->text(),
                                       quote(domain.router(member).name));
        }
    return std::nullopt;
}

} // namespace

Member member_of(const Domain& domain, const Router& router) {
    Member member{router.name,
                  router.in(std::ranges::min(domain.sub_domains, {}, &SubDomain::id).id).bfr_prefix,
                  {}};
    for (const SubDomain& sub_domain : domain.sub_domains)
        if (const auto id = router.in(sub_domain.id).bfr_id)
            member.bfr_ids[sub_domain.id] = *id;
    return member;
}

std::vector<Segment> segments_in_file(const Domain& domain, RouterIndex node) {
    std::vector<Segment> segments;
    if (domain.router(node).segments.empty())
        return segments;
    const auto members = members_in_file(domain);
    for (const auto& [port, setting] : domain.router(node).segments) {
        Segment& segment = segments.emplace_back();
        segment.port = port;
        segment.origin = setting.origin;
        segment.esi = setting.esi;
        segment.is_open = setting.esi.has_value();
        for (const RouterIndex member :
             setting.esi ? members.at(*setting.esi) : std::set<RouterIndex>{})
            segment.members.push_back(member_of(domain, domain.router(member)));
        std::ranges::sort(segment.members, {}, &Member::address);
    }
    return segments;
}

std::vector<std::string> hrw_warnings(const Domain& domain,
                                      const std::map<Esi, std::set<RouterIndex>>& members) {
    if (domain.settings.multihoming.election != Election::hrw)
        return {};
    std::set<std::string> warnings;
    for (const auto& [esi, routers] : members) {
        std::map<Address, std::string> names;
        for (const RouterIndex router : routers)
            names[member_of(domain, domain.router(router)).address] = domain.router(router).name;
        std::map<std::uint64_t, std::string> winners;
        for (const auto& [address, name] : names)
            if (const auto [winner, is_first] =
                    winners.try_emplace(address.halves().second & INT32_MAX, name);
                !is_first)
                warnings.insert(fmt::format(
                    "hrw never elects router {} while {} is up, as their addresses end in the same "
                    "31 bits; change one of them, or use 'election: modulo'",
                    quote(name), quote(winner->second)));
    }
    return {warnings.begin(), warnings.end()};
}

std::vector<std::string> segment_warnings(const Domain& domain) {
    const auto members = members_in_file(domain);
    std::vector<std::string> warnings = hrw_warnings(domain, members);
    for (const Flow& flow : domain.flows)
        if (const auto flaw = flaw_of(flow, domain, members))
            warnings.push_back(*flaw);
    for (const Router& router : domain.routers)
        if (domain.igp.protocol == Protocol::none &&
            std::ranges::any_of(router.segments, [](const auto& one) { return !one.second.esi; }))
            warnings.push_back(fmt::format(
                "router {} derives an ESI, and without an igp no other router learns it",
                quote(router.name)));
    return warnings;
}

} // namespace bier::routing

#include "signalling/ospf_view.hpp"

#include <fmt/format.h>

#include "base/text.hpp"
#include "routing/plan/segment.hpp"

namespace bier::signalling {
namespace {

namespace ospf = protocols::ospf;

// One OSPF router's word on a router of the file.
struct Advertisement {
    AdvertisedSegments claims;
    bool is_current = false; // neither flushed nor from a router out of reach
};

std::string router_id_text(ospf::RouterId id) {
    return Address::from(protocols::Writer().u32(number(id)).take()).text();
}

} // namespace

std::vector<ospf::BierClaim> own_claims(const Domain& file, RouterIndex node,
                                        const std::set<Esi>& esis) {
    std::vector<ospf::BierClaim> claims;
    for (const auto& [sub_domain, bfr_id] : routing::member_of(file, file.router(node)).bfr_ids)
        claims.push_back({sub_domain, bfr_id});
    if (!claims.empty())
        claims[0].esis.assign(esis.begin(), esis.end());
    return claims;
}

IgpView view_of(const ospf::Session& session, const Domain& file, RouterIndex node) {
    std::map<std::pair<SubDomainId, BfrId>, RouterIndex> owners;
    for (std::uint32_t i = 0; i < file.routers.size(); i++)
        for (const auto& [sub_domain, bfr_id] : routing::member_of(file, file.routers[i]).bfr_ids)
            owners[{sub_domain, bfr_id}] = RouterIndex{i};

    IgpView view;
    std::map<RouterIndex, std::map<ospf::RouterId, Advertisement>> testimonies;
    for (const auto& [key, lsa] : session.lsas())
        for (const auto& [sub_domain, bfr_id, esis] : lsa.claims) {
            const auto owner = owners.find({sub_domain, bfr_id});
            if (owner == owners.end() && !esis.empty() && !lsa.is_flushed)
                view.problems.insert(fmt::format(
                    "OSPF router {} has BFR-id {} in sub-domain {}, which the file lacks",
                    router_id_text(lsa.router), number(bfr_id), number(sub_domain)));
            if (owner == owners.end())
                continue;
            Advertisement& testimony = testimonies[owner->second][lsa.router];
            testimony.claims.esis.insert(esis.begin(), esis.end());
            testimony.claims.is_alive =
                lsa.router == session.router_id() || session.reaches(lsa.router);
            testimony.is_current =
                testimony.is_current || (testimony.claims.is_alive && !lsa.is_flushed);
        }
    for (auto& [router, by_origin] : testimonies) {
        if (std::ranges::any_of(by_origin, [](const auto& one) { return one.second.is_current; }))
            std::erase_if(by_origin, [](const auto& one) { return !one.second.is_current; });
        if (by_origin.size() == 1 || !by_origin.begin()->second.is_current)
            view.claims[router] = by_origin.begin()->second.claims;
        else
            view.problems.insert(fmt::format("the BFR-id of router {} is a duplicate, of OSPF "
                                             "routers {} and {}, and is not used",
                                             quote(file.router(router).name),
                                             router_id_text(by_origin.begin()->first),
                                             router_id_text(by_origin.rbegin()->first)));
    }
    view.is_cut_off =
        !session.is_synchronised() || std::ranges::none_of(view.claims, [&](const auto& one) {
            return one.first != node && one.second.is_alive;
        });
    return view;
}

} // namespace bier::signalling

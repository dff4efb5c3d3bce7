#include "signalling/ospf_view.hpp"

#include <fmt/format.h>

#include "base/text.hpp"
#include "routing/plan/segment.hpp"
#include "signalling/learned_domain.hpp"
#include "signalling/ospf_graph.hpp"
#include "signalling/own_infos.hpp"
#include "signalling/usable_infos.hpp"

namespace bier::signalling {
namespace {

namespace ospf = protocols::ospf;

// One OSPF router's word on a router of the file.
struct Advertisement {
    AdvertisedSegments claims;
    bool is_current = false; // neither flushed nor from a router out of reach
};

using Testimonies = std::map<RouterIndex, std::map<ospf::RouterId, Advertisement>>;

// An area border router's copies do not count: the BFR-id in them is not its own.
Testimonies gather_testimonies(const ospf::Database& database,
                               const std::function<bool(ospf::RouterId)>& reaches,
                               const Domain& file, IgpView& view) {
    std::map<std::pair<SubDomainId, BfrId>, RouterIndex> owners;
    for (std::uint32_t i = 0; i < file.routers.size(); i++)
        for (const auto& [sub_domain, bfr_id] : routing::member_of(file, file.routers[i]).bfr_ids)
            owners[{sub_domain, bfr_id}] = RouterIndex{i};
    Testimonies testimonies;
    for (const auto& [key, lsa] : database)
        for (const protocols::BierInfo& info : lsa.bier) {
            if (info.bfr_id == BfrId{} || file.learns_routers(info.sub_domain))
                continue;
            const auto owner = owners.find({info.sub_domain, info.bfr_id});
            if (owner == owners.end()) {
                if (!lsa.is_flushed && info.labels.empty())
                    (info.esis.empty() ? view.passed_over : view.problems)
                        .insert(fmt::format(
                            "OSPF router {} has BFR-id {} in sub-domain {}, which the file lacks",
                            text_of(lsa.key.router), number(info.bfr_id), number(info.sub_domain)));
                continue;
            }
            Advertisement& testimony = testimonies[owner->second][lsa.key.router];
            testimony.claims.esis.insert(info.esis.begin(), info.esis.end());
            testimony.claims.is_alive = reaches(lsa.key.router);
            testimony.is_current =
                testimony.is_current || (testimony.claims.is_alive && !lsa.is_flushed);
        }
    return testimonies;
}

} // namespace

std::vector<protocols::BierInfo> own_sub_tlvs(const Domain& file, RouterIndex node,
                                              const std::set<Esi>& esis) {
    std::vector<protocols::BierInfo> infos = own_infos(file, node);
    for (const auto& [sub_domain, bfr_id] : routing::member_of(file, file.router(node)).bfr_ids)
        if (!file.learns_routers(sub_domain))
            infos.push_back({{}, sub_domain, bfr_id});
    add_esis(infos, esis);
    return infos;
}

IgpView view_of(const ospf::Database& database, const LinkState& state,
                const std::function<bool(ospf::RouterId)>& reaches, const Domain& file,
                RouterIndex node) {
    IgpView view;
    if (file.learns_any_routers())
        view = view_of(state, file, node);
    else // for what it reports
        for (std::uint32_t i = 0; i < state.nodes.size(); i++)
            usable_infos(state, RouterIndex{i}, file, file.router(node), view);
    for (auto& [router, by_origin] : gather_testimonies(database, reaches, file, view)) {
        if (std::ranges::any_of(by_origin, [](const auto& one) { return one.second.is_current; }))
            std::erase_if(by_origin, [](const auto& one) { return !one.second.is_current; });
        if (by_origin.size() == 1 || !by_origin.begin()->second.is_current)
            view.claims.try_emplace(router, by_origin.begin()->second.claims);
        else
            view.problems.insert(fmt::format("the BFR-id of router {} is a duplicate, of OSPF "
                                             "routers {} and {}, and is not used",
                                             quote(file.router(router).name),
                                             text_of(by_origin.begin()->first),
                                             text_of(by_origin.rbegin()->first)));
    }
    view.is_cut_off = std::ranges::none_of(
        view.claims, [&](const auto& one) { return one.first != node && one.second.is_alive; });
    return view;
}

IgpView view_of(const ospf::Session& session, const Domain& file, RouterIndex node) {
    IgpView view = view_of(
        session.lsas(), link_state_of(session.lsas(), session.router_id()),
        [&](ospf::RouterId router) {
            return router == session.router_id() || session.reaches(router);
        },
        file, node);
    view.is_cut_off = view.is_cut_off || !session.is_synchronised();
    return view;
}

} // namespace bier::signalling

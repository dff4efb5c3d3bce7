#include "routing/plan/review.hpp"

#include <algorithm>

#include <fmt/format.h>

#include "base/text.hpp"
#include "routing/paths/shortest_paths.hpp"
#include "routing/plan/flow_load.hpp"
#include "routing/plan/segment.hpp"

namespace bier::routing {
namespace {

template <typename Predicate>
void warn_of_routers(const Domain& domain, std::string_view what, Predicate holds, Review& review) {
    std::vector<std::string> names;
    for (const Router& router : domain.routers)
        if (holds(router))
            names.push_back(quote(router.name));
    if (!names.empty())
        review.warnings.push_back(fmt::format("{}: {}", what, list_text(names)));
}

void review_ports(const Domain& domain, Review& review) {
    const auto has_edge = [](const Router& router) {
        return router.host_interface || !router.all_access().empty();
    };
    warn_of_routers(
        domain,
        "apply refuses a router that lists no interfaces; give core to each that runs bierctl",
        [&](const Router& router) { return router.core.empty() && !has_edge(router); }, review);
    warn_of_routers(
        domain, "a router without core interfaces reaches no other",
        [&](const Router& router) {
            return domain.routers.size() > 1 && router.core.empty() && has_edge(router);
        },
        review);
    warn_of_routers(
        domain, "a host-interface neither sends nor receives until its router has a bfr-id",
        [&](const Router& router) {
            return router.host_interface &&
                   std::ranges::none_of(domain.sub_domains, [&](const SubDomain& one) {
                       return router.in(one.id).bfr_id.has_value();
                   });
        },
        review);
}

void review_host_groups(const Domain& domain, Review& review) {
    if (domain.settings.host_groups.empty())
        return;
    if (std::ranges::none_of(domain.routers,
                             [](const Router& one) { return one.host_interface.has_value(); }))
        review.warnings.emplace_back(
            "host-groups needs a router with a host-interface, such as bier0");
    else if (!domain.auto_membership && domain.flows.empty())
        review.warnings.emplace_back(
            "nothing carries the host-groups; add 'membership: auto', or flows");
}

void review_relays(const Domain& domain, Review& review) {
    if (!domain.settings.has_relays)
        warn_of_routers(
            domain, "a router's zone and relay mean nothing without 'relay: auto'",
            [](const Router& router) { return !router.zone.empty() || !router.relays; }, review);
    else if (!domain.settings.liveness.probes)
        review.warnings.emplace_back(
            "without liveness probes, a relay that dies takes the listeners behind it along");
}

} // namespace

Review review(const Domain& domain) {
    Review review{find_excess_flows(domain), topology_warnings(domain)};
    for (auto& [router, cause] : find_excess_neighbors(domain))
        if (domain.learns_all_routers()) // the IGP tells the daemon of the real neighbours
            review.warnings.push_back(std::move(cause));
        else
            review.refusals.emplace_back(router, std::move(cause));
    std::ranges::copy(segment_warnings(domain), std::back_inserter(review.warnings));
    review_ports(domain, review);
    review_host_groups(domain, review);
    review_relays(domain, review);
    return review;
}

} // namespace bier::routing

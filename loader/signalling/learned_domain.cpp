#include "signalling/learned_domain.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "base/bits.hpp"
#include "base/text.hpp"
#include "signalling/own_infos.hpp"
#include "signalling/usable_infos.hpp"

namespace bier::signalling {
namespace {

// Added to each link out of an overloaded router, so that paths pass it only as a last resort.
constexpr std::uint64_t overload_metric = 1U << 30;

using UsableInfos = std::map<SubDomainId, UsableInfo>;

class ViewBuilder {
public:
    ViewBuilder(const LinkState& state, const Domain& file, RouterIndex node)
        : state_(state), file_(file), node_(node), domain_(file), own_(own_infos(file, node)) {}

    IgpView build() {
        forget_the_others();
        if (state_.own)
            add_routers(*state_.own);
        for (std::size_t i = 0; i < file_.sub_domains.size(); i++)
            if (file_.learns_routers(file_.sub_domains[i].id))
                add_links(i);
            else
                keep_links(i);
        domain_.links = std::move(links_);
        for (const protocols::BierInfo& own : own_)
            check_bfr_ids(own);
        for (std::size_t i = 0; i < file_.sub_domains.size(); i++)
            if (file_.learns_routers(file_.sub_domains[i].id)) {
                check_sets(file_.sub_domains[i]);
                check_paths(i);
                check_neighbors(file_.sub_domains[i]);
            }
        view_.is_cut_off = places_.size() < 2;
        view_.domain = std::move(domain_);
        return std::move(view_);
    }

private:
    // What the file says of another router counts only once that is in the database.
    void forget_the_others() {
        for (std::uint32_t i = 0; i < domain_.routers.size(); i++) {
            Router& router = domain_.routers[i];
            names_.insert(router.name);
            for (const protocols::BierInfo& own : own_) {
                const Address bfr_prefix = router.in(own.sub_domain).bfr_prefix;
                owners_[bfr_prefix] = RouterIndex{i};
                if (RouterIndex{i} != node_)
                    router.identities[own.sub_domain] = {{}, bfr_prefix, {}, {}};
            }
            if (RouterIndex{i} != node_ && file_.learns_all_routers()) {
                router.bfr_id.reset();
                router.static_bfr_ids.clear();
            }
        }
    }

    void add_routers(RouterIndex own) {
        const auto reached =
            state_.distances(state_.place_of(own), [](RouterIndex) { return false; });
        // Also before its advertisement has come back, or a restart would interrupt the traffic.
        places_[state_.place_of(own)] = node_;
        take_esis(own, node_);
        // A system that was renumbered leaves its old LSP behind, so those that are adjacent go
        // first.
        for (const bool is_adjacent : {true, false})
            for (std::uint32_t i = 0; i < state_.nodes.size(); i++)
                if (const RouterIndex node{i}; node != own && reached.contains(node) == is_adjacent)
                    add_router(node, reached.contains(state_.place_of(node)), is_adjacent);
    }

    void add_router(RouterIndex node, bool is_alive, bool is_adjacent) {
        if (!is_alive) {
            if (std::ranges::any_of(state_.at(node).bier, &protocols::BierInfo::has_encapsulation))
                report(state_.describe(node), {{}, "the IGP has no path to it", false}, file_,
                       view_);
            return;
        }
        const UsableInfos infos = usable_infos(state_, node, file_, file_.router(node_), view_);
        if (infos.empty())
            return;
        const Address bfr_prefix = infos.begin()->second.bfr_prefix;
        const auto [owner, is_unlisted] =
            owners_.try_emplace(bfr_prefix, static_cast<RouterIndex>(domain_.routers.size()));
        const RouterIndex index = owner->second;
        const RouterIndex place = state_.place_of(node);
        if (index == node_ || view_.claims.contains(index) || places_.contains(place)) {
            report(
                state_.describe(node),
                {{}, fmt::format("its BFR-prefix {} is another's", bfr_prefix.text()), is_adjacent},
                file_, view_);
            if (is_unlisted)
                owners_.erase(owner);
            return;
        }
        if (is_unlisted)
            add_unlisted(state_.at(node), infos);
        take_esis(node, index);
        places_[place] = index;
        take_identities(infos, index);
    }

    void add_unlisted(const LinkState::Node& node, const UsableInfos& infos) {
        Router& router = domain_.routers.emplace_back();
        router.name = node.hostname;
        while (router.name.empty() || !names_.insert(router.name).second)
            router.name += (router.name.empty() ? "" : "@") + node.id;
        // BIERv6's, if it has any, as only there is a packet known by its ingress's source.
        const auto first = std::ranges::min_element(infos, {}, [&](const auto& one) {
            return !encapsulations::of(file_.find_sub_domain(one.first)->encapsulation)
                        .keeps_source;
        });
        router.bfr_prefix = first->second.bfr_prefix;
        router.source = first->second.source;
    }

    void take_esis(RouterIndex node, RouterIndex index) {
        for (const protocols::BierInfo& info : state_.at(node).bier)
            view_.claims[index].esis.insert(info.esis.begin(), info.esis.end());
    }

    void take_identities(const UsableInfos& infos, RouterIndex index) {
        Router& router = domain_.routers[number(index)];
        for (const auto& [id, info] : infos) {
            Identity& identity = router.identities[id] = {{}, info.bfr_prefix, {}, {}};
            if (info.bfr_id != BfrId{})
                identity.bfr_id = info.bfr_id;
            if (number(index) < file_.routers.size())
                identity.static_bfr_ids = file_.router(index).in(id).static_bfr_ids;
            for (const auto& [bsl, base, max_si] : info.ranges)
                identity.bift_ids[bsl] = {.base = base, .max_si = max_si};
        }
    }

    [[nodiscard]] bool is_member(RouterIndex router, const SubDomain& sub_domain) const {
        return router == node_ ||
               domain_.router(router).in(sub_domain.id).bift_ids.contains(sub_domain.bsl);
    }

    [[nodiscard]] bool takes_part(RouterIndex place, const SubDomain& sub_domain) const {
        const auto found = places_.find(place);
        return found != places_.end() && is_member(found->second, sub_domain);
    }

    [[nodiscard]] std::map<RouterIndex, std::uint64_t> around(RouterIndex from,
                                                              const SubDomain& sub_domain) const {
        const encapsulations::Encapsulation& kind = encapsulations::of(sub_domain.encapsulation);
        // A copy follows the route to its neighbour, and a label means nothing to another router.
        if (kind.has_labels && !kind.crosses_routers)
            return state_.next_hops(from);
        // Without an IP header, a copy can cross a LAN but no router.
        return state_.distances(from, [&](RouterIndex place) {
            return takes_part(place, sub_domain) ||
                   (!kind.crosses_routers && !state_.at(place).is_lan);
        });
    }

    void add_links(std::size_t index) {
        const SubDomain& sub_domain = file_.sub_domains[index];
        std::map<std::pair<RouterIndex, RouterIndex>, std::uint32_t> metrics;
        for (const auto& [from, router] : places_) {
            if (!takes_part(from, sub_domain))
                continue;
            const std::uint64_t toll = state_.at(from).is_overloaded ? overload_metric : 0;
            for (const auto& [to, distance] : around(from, sub_domain))
                if (to != from && takes_part(to, sub_domain))
                    metrics[{router, places_.at(to)}] = static_cast<std::uint32_t>(
                        std::clamp<std::uint64_t>(distance + toll, 1, routing::one_way - 1));
        }
        for (const auto& [ends, metric] : metrics)
            if (const auto back = metrics.find({ends.second, ends.first});
                ends.first < ends.second || back == metrics.end())
                links_.push_back({ends.first, ends.second, metric, Addressing::unicast,
                                  back != metrics.end() ? back->second : routing::one_way,
                                  static_cast<std::uint16_t>(index)});
    }

    // The file's, where every router is adjacent to every other unless it lists links.
    void keep_links(std::size_t index) {
        std::vector<Link> links = file_.links.value_or(std::vector<Link>{});
        const auto is_edge = [&](std::uint32_t router) {
            const Identity& identity = file_.routers[router].in(file_.sub_domains[index].id);
            return identity.bfr_id || !identity.static_bfr_ids.empty();
        };
        for (std::uint32_t a = 0; !file_.links && a < file_.routers.size(); a++)
            for (std::uint32_t b = a + 1; b < file_.routers.size(); b++)
                if (is_edge(a) && is_edge(b))
                    links.push_back({RouterIndex{a}, RouterIndex{b}, 10, Addressing::unicast});
        for (Link& link : links) {
            link.sub_domain = static_cast<std::uint16_t>(index);
            links_.push_back(link);
        }
    }

    // RFC 8401 section 5.2: all who claim one BFR-id lose it.
    void check_bfr_ids(const protocols::BierInfo& own) {
        std::uint32_t highest = UINT16_MAX; // that this router has BIFT-ids for
        for (const protocols::BiftRange& range : own.labels.empty() ? own.ranges : own.labels)
            highest = std::min(highest, (number(range.max_si) + 1) * number(range.bsl));
        std::map<BfrId, std::vector<Router*>> claimants;
        for (Router& router : domain_.routers)
            if (const auto id = router.in(own.sub_domain).bfr_id)
                claimants[*id].push_back(&router);
        for (const auto& [id, routers] : claimants) {
            if (routers.size() == 1 && number(id) <= highest)
                continue;
            std::vector<std::string> names;
            for (Router* router : routers) {
                names.push_back(quote(router->name));
                router->identities.try_emplace(own.sub_domain, Identity(*router))
                    .first->second.bfr_id.reset();
            }
            view_.problems.insert(fmt::format(
                "BFR-id {} of {} in sub-domain {} is {}, and is not used", number(id),
                names.size() > 2 ? list_text(names) : fmt::to_string(fmt::join(names, " and ")),
                number(own.sub_domain),
                routers.size() > 1 ? "a duplicate" : "beyond this router's sets"));
        }
    }

    void check_sets(const SubDomain& sub_domain) {
        BfrId highest{1};
        for (const Router& router : domain_.routers) {
            const Identity& identity = router.in(sub_domain.id);
            highest = std::max(highest, identity.bfr_id.value_or(highest));
            for (const BfrIdRange& range : identity.static_bfr_ids)
                highest = std::max(highest, range.last);
        }
        const SetId si = set_of(highest, sub_domain.bsl);
        for (const Router& router : domain_.routers)
            if (const auto max_si = router.in(sub_domain.id).bift_ids_for(sub_domain).max_si;
                max_si && *max_si < si)
                view_.problems.insert(fmt::format(
                    "router {} has Max SI {} in sub-domain {} at BSL {}, so it gets no packets for "
                    "the BFR-ids from {} to {}",
                    quote(router.name), number(*max_si), number(sub_domain.id),
                    number(sub_domain.bsl), ((number(*max_si) + 1) * number(sub_domain.bsl)) + 1,
                    number(highest)));
    }

    void check_paths(std::size_t index) {
        const SubDomain& sub_domain = file_.sub_domains[index];
        const routing::Distances distances =
            routing::distances_from(routing::graph_of(domain_, index), node_);
        for (const auto& [place, router] : places_)
            if (distances[number(router)] == routing::no_way && is_member(router, sub_domain) &&
                domain_.router(router).in(sub_domain.id).bfr_id)
                view_.problems.insert(fmt::format(
                    "no path leads to router {} in sub-domain {}, as its packets cannot cross a "
                    "router without BIER",
                    quote(domain_.router(router).name), number(sub_domain.id)));
    }

    void check_neighbors(const SubDomain& sub_domain) {
        if (!state_.own || !state_.at(*state_.own).is_behind_frr ||
            !encapsulations::of(sub_domain.encapsulation).has_labels)
            return;
        for (const auto& [place, distance] : around(state_.place_of(*state_.own), sub_domain))
            if (takes_part(place, sub_domain) && state_.at(place).is_foreign &&
                !state_.at(place).bier.empty())
                view_.passed_over.insert(fmt::format(
                    "the neighbour {} seems not to run bierctl, and then cannot find this router's "
                    "labels behind FRR; give this router igp-interfaces",
                    state_.describe(place)));
    }

    const LinkState& state_;
    const Domain& file_;
    RouterIndex node_;
    Domain domain_;
    std::vector<protocols::BierInfo> own_;
    std::vector<Link> links_;
    IgpView view_;
    std::set<std::string> names_;
    std::map<Address, RouterIndex> owners_;     // of each BFR-prefix
    std::map<RouterIndex, RouterIndex> places_; // from the graph's nodes to the domain's routers
};

} // namespace

IgpView view_of(const LinkState& state, const Domain& file, RouterIndex node) {
    return ViewBuilder(state, file, node).build();
}

} // namespace bier::signalling

#include "signalling/isis_view.hpp"

#include <fmt/format.h>

#include "base/error.hpp"
#include "base/text.hpp"
#include "bier/hash.h"
#include "routing/tables/tables.hpp"
#include "signalling/isis_graph.hpp"

namespace bier::signalling {
namespace {

namespace isis = protocols::isis;

// Added to each link out of an overloaded router, so that paths pass it only as a last resort.
constexpr std::uint64_t overload_metric = 1U << 30;

// By index into the file's sub-domains. Each reaches as far as it can without running into the
// next.
std::vector<isis::BiftRange> own_ranges(const Domain& file, const Router& self) {
    std::set<std::uint32_t> bases{max_bift_id + 1};
    for (const SubDomain& sub_domain : file.sub_domains) {
        const BiftIds ids = self.in(sub_domain.id).bift_ids_for(sub_domain);
        if (!ids.listed.empty())
            fail("IS-IS tells BIFT-ids as ranges, so sub-domain {} cannot have a list of them",
                 number(sub_domain.id));
        bases.insert(number(ids.base));
    }
    std::vector<isis::BiftRange> ranges;
    for (const SubDomain& sub_domain : file.sub_domains) {
        const BiftId base = self.in(sub_domain.id).bift_ids_for(sub_domain).base;
        const std::uint32_t room = *bases.upper_bound(number(base)) - number(base);
        const std::uint32_t sets = ((UINT16_MAX - 1U) / number(sub_domain.bsl)) + 1;
        ranges.push_back(
            {sub_domain.bsl, base, static_cast<SetId>(std::min({room, sets, max_sets}) - 1)});
    }
    return ranges;
}

bool has_overlapping_ranges(const std::map<SubDomainId, isis::BierInfo>& infos) {
    std::multimap<std::uint32_t, std::uint32_t> spans;
    for (const auto& [id, info] : infos)
        for (const isis::BiftRange& range : info.ranges)
            spans.emplace(number(range.base), number(range.base) + number(range.max_si));
    return std::ranges::adjacent_find(spans, [](const auto& a, const auto& b) {
               return b.first <= a.second;
           }) != spans.end();
}

class ViewBuilder {
public:
    ViewBuilder(const isis::Database& database, const Domain& file, RouterIndex node)
        : graph_(database), file_(file), node_(node), domain_(file) {}

    IgpView build() {
        forget_the_others();
        if (const auto own =
                graph_.find(isis::as_id<isis::NodeId>(system_id_of(file_.router(node_))))) {
            add_routers(*own);
            for (std::size_t i = 0; i < file_.sub_domains.size(); i++)
                add_links(i);
        }
        domain_.links = std::move(links_);
        check_bfr_ids();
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
            for (const SubDomain& sub_domain : file_.sub_domains)
                owners_[router.in(sub_domain.id).bfr_prefix] = RouterIndex{i};
            if (RouterIndex{i} == node_)
                continue;
            router.bfr_id.reset();
            router.static_bfr_ids.clear();
            for (auto& [id, identity] : router.identities)
                identity = {{}, identity.bfr_prefix, {}, {}};
        }
    }

    // Those of the file's sub-domains, with the ESIs of all in `esis`.
    [[nodiscard]] std::map<SubDomainId, isis::BierInfo> infos_of(RouterIndex node,
                                                                 std::set<Esi>& esis) const {
        std::map<SubDomainId, isis::BierInfo> infos;
        for (const isis::BierInfo& info : graph_.at(node).content.bier) {
            esis.insert(info.esis.begin(), info.esis.end());
            if (info.end_bier && file_.find_sub_domain(info.sub_domain) != nullptr)
                infos.try_emplace(info.sub_domain, info);
        }
        return infos;
    }

    void add_routers(RouterIndex own) {
        const auto reached =
            graph_.distances(graph_.place_of(own), [](RouterIndex) { return false; });
        // A system that was renumbered leaves its old LSP behind, so those that are adjacent go
        // first.
        std::vector<RouterIndex> order{own};
        for (const bool is_adjacent : {true, false})
            for (std::uint32_t i = 0; i < graph_.nodes.size(); i++)
                if (RouterIndex{i} != own && reached.contains(RouterIndex{i}) == is_adjacent)
                    order.push_back(RouterIndex{i});
        for (const RouterIndex node : order)
            add_router(node, reached.contains(graph_.place_of(node)), reached.contains(node));
    }

    void add_router(RouterIndex node, bool is_alive, bool is_adjacent) {
        std::set<Esi> esis;
        const auto infos = infos_of(node, esis);
        if (infos.empty() || !is_alive)
            return;
        const std::string system = isis::text_of(isis::as_id<SystemId>(graph_.at(node).id));
        const Address bfr_prefix = infos.begin()->second.end_bier.value_or(Address{});
        if (has_overlapping_ranges(infos)) {
            view_.problems.insert(
                fmt::format("system {} has BIFT-ids that overlap, and is not used", system));
            return;
        }
        const auto [owner, is_unlisted] =
            owners_.try_emplace(bfr_prefix, static_cast<RouterIndex>(domain_.routers.size()));
        const RouterIndex index = owner->second;
        const RouterIndex place = graph_.place_of(node);
        if (view_.claims.contains(index) || places_.contains(place)) {
            if (is_adjacent)
                view_.problems.insert(
                    fmt::format("system {} has another's End.BIER address {}, and is not used",
                                system, bfr_prefix.text()));
            if (is_unlisted)
                owners_.erase(owner);
            return;
        }
        if (is_unlisted) {
            Router& router = domain_.routers.emplace_back();
            router.name = name_for(graph_.at(node).content.hostname, system);
            router.bfr_prefix = bfr_prefix;
            router.source = infos.begin()->second.prefix;
        }
        view_.claims[index].esis = std::move(esis);
        places_[place] = index;
        if (index != node_)
            take_identities(infos, index);
    }

    std::string name_for(const std::string& hostname, const std::string& system) {
        std::string name =
            is_utf8(hostname) && !has_control_character(hostname) ? composed(hostname) : "";
        while (name.empty() || !names_.insert(name).second)
            name += (name.empty() ? "" : "@") + system;
        return name;
    }

    void take_identities(const std::map<SubDomainId, isis::BierInfo>& infos, RouterIndex index) {
        Router& router = domain_.routers[number(index)];
        for (const auto& [id, info] : infos) {
            Identity& identity =
                router.identities[id] = {{}, info.end_bier.value_or(Address{}), {}, {}};
            if (info.bfr_id != BfrId{})
                identity.bfr_id = info.bfr_id;
            if (number(index) < file_.routers.size())
                identity.static_bfr_ids = file_.router(index).in(id).static_bfr_ids;
            for (const isis::BiftRange& range : info.ranges)
                identity.bift_ids[range.bsl] = {range.base};
        }
    }

    [[nodiscard]] bool takes_part(RouterIndex place, const SubDomain& sub_domain) const {
        const auto found = places_.find(place);
        return found != places_.end() &&
               (found->second == node_ ||
                domain_.router(found->second).in(sub_domain.id).bift_ids.contains(sub_domain.bsl));
    }

    void add_links(std::size_t index) {
        const SubDomain& sub_domain = file_.sub_domains[index];
        // Without an IPv6 header, a copy can cross a LAN but no router.
        const auto stops = [&](RouterIndex place) {
            return takes_part(place, sub_domain) ||
                   (!encapsulations::of(sub_domain.encapsulation).crosses_routers &&
                    graph_.at(place).id.back() == 0);
        };
        std::map<std::pair<RouterIndex, RouterIndex>, std::uint32_t> metrics;
        for (const auto& [from, router] : places_) {
            if (!takes_part(from, sub_domain))
                continue;
            const std::uint64_t toll = graph_.at(from).content.is_overloaded ? overload_metric : 0;
            for (const auto& [to, distance] : graph_.distances(from, stops))
                if (to != from && takes_part(to, sub_domain))
                    metrics[{router, places_.at(to)}] = static_cast<std::uint32_t>(
                        std::clamp<std::uint64_t>(distance + toll, 1, UINT32_MAX));
        }
        for (const auto& [ends, metric] : metrics)
            if (const auto back = metrics.find({ends.second, ends.first});
                ends.first < ends.second && back != metrics.end())
                links_.push_back({ends.first, ends.second, metric, Addressing::unicast,
                                  back->second, static_cast<std::uint16_t>(index)});
    }

    // The highest that this router has BIFT-ids for.
    [[nodiscard]] std::uint32_t highest_bfr_id(SubDomainId id) const {
        const std::vector<isis::BiftRange> ranges = own_ranges(file_, file_.router(node_));
        std::uint32_t highest = UINT16_MAX;
        for (std::size_t i = 0; i < ranges.size(); i++)
            if (file_.sub_domains[i].id == id)
                highest = std::min(highest, (number(ranges[i].max_si) + 1) * number(ranges[i].bsl));
        return highest;
    }

    // RFC 8401 section 5.2: all who claim one BFR-id lose it.
    void check_bfr_ids() {
        for (const SubDomain& sub_domain : file_.sub_domains) {
            std::map<BfrId, std::vector<Router*>> claimants;
            for (Router& router : domain_.routers)
                if (const auto id = router.in(sub_domain.id).bfr_id)
                    claimants[*id].push_back(&router);
            const std::uint32_t highest = highest_bfr_id(sub_domain.id);
            for (const auto& [id, routers] : claimants) {
                if (routers.size() == 1 && number(id) <= highest)
                    continue;
                std::vector<std::string> names;
                for (Router* router : routers) {
                    names.push_back(quote(router->name));
                    router->identities.try_emplace(sub_domain.id, Identity(*router))
                        .first->second.bfr_id.reset();
                }
                view_.problems.insert(fmt::format(
                    "BFR-id {} of {} in sub-domain {} is {}, and is not used", number(id),
                    names.size() > 2 ? list_text(names) : fmt::to_string(fmt::join(names, " and ")),
                    number(sub_domain.id),
                    routers.size() > 1 ? "a duplicate" : "beyond this router's sets"));
            }
        }
    }

    IsisGraph graph_;
    const Domain& file_;
    RouterIndex node_;
    Domain domain_;
    std::vector<Link> links_;
    IgpView view_;
    std::set<std::string> names_;
    std::map<Address, RouterIndex> owners_;     // of each End.BIER address
    std::map<RouterIndex, RouterIndex> places_; // from the graph's nodes to the domain's routers
};

} // namespace

SystemId system_id_of(const Router& router) {
    const bier_address address = routing::to_wire(router.bfr_prefix);
    return router.leaf.system_id.value_or(isis::as_id<SystemId>(
        protocols::Writer().u8(0xb1).number(bier_hash_address(&address, 0), 5).take()));
}

isis::LspContent own_lsp(const Domain& file, RouterIndex node, const std::set<Esi>& esis) {
    const Router& self = file.router(node);
    const std::vector<isis::BiftRange> ranges = own_ranges(file, self);
    std::map<SubDomainId, isis::BierInfo> infos;
    std::set<Address> hosts;
    for (std::size_t i = 0; i < ranges.size(); i++) {
        const SubDomainId id = file.sub_domains[i].id;
        const Identity& identity = self.in(id);
        infos
            .try_emplace(id, isis::BierInfo{self.source, id, identity.bfr_id.value_or(BfrId{}),
                                            identity.bfr_prefix})
            .first->second.ranges.push_back(ranges[i]);
        hosts.insert(identity.bfr_prefix);
    }
    infos.begin()->second.esis.assign(esis.begin(), esis.end());
    isis::LspContent content;
    content.hostname = self.name;
    content.hosts.assign(hosts.begin(), hosts.end());
    for (const auto& [id, info] : infos)
        content.bier.push_back(info);
    return content;
}

IgpView view_of(const isis::Database& database, const Domain& file, RouterIndex node) {
    return ViewBuilder(database, file, node).build();
}

} // namespace bier::signalling

#include "signalling/ospf_graph.hpp"

namespace bier::signalling {
namespace {

namespace ospf = protocols::ospf;

// RFC 2328 section 11: a kind of path goes before any metric.
constexpr std::uint64_t inter_area_cost = std::uint64_t{1} << 60;
constexpr std::uint64_t type_1_cost = std::uint64_t{2} << 60;
constexpr std::uint64_t type_2_cost = std::uint64_t{3} << 60;

class OspfGraphBuilder {
public:
    OspfGraphBuilder(const ospf::Database& database, ospf::RouterId own)
        : database_(database), own_(own) {}

    LinkState build() {
        for (const auto& [key, lsa] : database_)
            if (lsa.key.type == ospf::LsType::router || lsa.key.type == ospf::LsType::network)
                add_links(lsa);
        for (const auto& [key, lsa] : database_)
            if (lsa.is_opaque())
                add_bier(lsa);
            else
                add_far_prefixes(key.first, lsa);
        for (const auto& [key, lsa] : database_)
            for (const protocols::BierInfo& copy : lsa.copies)
                add_copy(copy);
        for (std::uint32_t i = 0; i < state_.nodes.size(); i++) {
            drop_repeats(state_.nodes[i]);
            if (!in_area_.contains(RouterIndex{i}))
                put_behind_borders(RouterIndex{i});
        }
        state_.own = index_of(number(own_));
        state_.set_edges(claimed_);
        return std::move(state_);
    }

private:
    RouterIndex add_node(std::uint32_t id, bool is_lan) {
        state_.nodes.push_back({.id = ospf::address_of(id).text(), .is_lan = is_lan});
        claimed_.emplace_back();
        return static_cast<RouterIndex>(state_.nodes.size() - 1);
    }

    RouterIndex index_of(std::uint32_t id, bool is_lan = false) {
        const auto [known, is_new] = indexes_.try_emplace({id, is_lan});
        if (is_new)
            known->second = add_node(id, is_lan);
        return known->second;
    }

    LinkState::Node& node_of(ospf::RouterId router) {
        const RouterIndex index = index_of(number(router));
        return state_.nodes[number(index)];
    }

    void add_links(const ospf::Lsa& lsa) {
        const bool is_lan = lsa.key.type == ospf::LsType::network;
        const RouterIndex from = index_of(lsa.key.id, is_lan);
        in_area_.insert(from);
        own_areas_ += !is_lan && lsa.key.router == own_ ? 1 : 0;
        for (const ospf::RouterLink& link : lsa.links) {
            const RouterIndex to = index_of(link.id, link.is_to_network);
            claimed_[number(from)].push_back({to, link.metric});
        }
        std::ranges::copy(lsa.prefixes, std::back_inserter(state_.nodes[number(from)].prefixes));
    }

    void add_far_prefixes(ospf::AreaId area, const ospf::Lsa& lsa) {
        // Section 16.2: an area border router heeds only the backbone's summaries.
        if (lsa.key.router == own_ || (own_areas_ > 1 && area != ospf::AreaId{}))
            return;
        if (lsa.key.type == ospf::LsType::asbr_summary)
            for (const ospf::RouterLink& link : lsa.links)
                join(index_of(number(lsa.key.router)), index_of(link.id), link.metric);
        for (const auto& [prefix, metric] : lsa.prefixes)
            if (lsa.key.type == ospf::LsType::summary) {
                node_of(lsa.key.router).prefixes.push_back({prefix, inter_area_cost + metric});
                borders_.emplace(prefix, routing::Edge{index_of(number(lsa.key.router)),
                                                       static_cast<std::uint32_t>(metric)});
            } else if (lsa.key.type == ospf::LsType::external) {
                node_of(lsa.key.router)
                    .prefixes.push_back({prefix, lsa.is_type_2 ? type_2_cost + (metric << 32)
                                                               : type_1_cost + metric});
            }
    }

    void add_bier(const ospf::Lsa& lsa) {
        LinkState::Node& node = node_of(lsa.key.router);
        std::ranges::copy(lsa.passed_over, std::back_inserter(node.passed_over));
        for (const protocols::BierInfo& info : lsa.bier) {
            node.bier.push_back(info);
            node.is_behind_frr = lsa.key.type == ospf::LsType::as_opaque;
            node.is_foreign = lsa.key.id >> 8 != ospf::first_bier_lsa >> 8;
            originals_.insert(info.prefix);
        }
    }

    // RFC 8444 section 2.3: it stands for the prefix's owner, not for the router that made it.
    void add_copy(const protocols::BierInfo& copy) {
        if (originals_.contains(copy.prefix))
            return;
        const auto [known, is_new] = copied_.try_emplace(copy.prefix);
        if (is_new)
            known->second = add_node(ospf::id_of(copy.prefix), false);
        state_.nodes[number(known->second)].bier.push_back(copy);
    }

    // RFC 8444 section 2.1. A router says the same in each of its areas, which is no repeat.
    static void drop_repeats(LinkState::Node& node) {
        std::map<SubDomainId, protocols::BierInfo> first;
        std::set<SubDomainId> repeated;
        for (const protocols::BierInfo& info : node.bier)
            if (!info.labels.empty() &&
                first.try_emplace(info.sub_domain, info).first->second != info)
                repeated.insert(info.sub_domain);
        for (const SubDomainId id : repeated) {
            std::erase_if(node.bier, [&](const auto& info) { return info.sub_domain == id; });
            node.passed_over.push_back({id, "it advertises that sub-domain more than once"});
        }
    }

    void put_behind_borders(RouterIndex node) {
        for (const protocols::BierInfo& info : state_.at(node).bier)
            for (auto [border, end] = borders_.equal_range({info.prefix}); border != end; ++border)
                join(border->second.to, node, border->second.metric);
    }

    void join(RouterIndex border, RouterIndex far, std::uint32_t metric) {
        if (in_area_.contains(far))
            return;
        claimed_[number(border)].push_back({far, metric});
        claimed_[number(far)].push_back({border, metric});
        // The path through it from one border router to another is not known.
        state_.nodes[number(far)].is_overloaded = true;
    }

    const ospf::Database& database_;
    ospf::RouterId own_;
    int own_areas_ = 0;
    LinkState state_{"OSPF router", {}, {}, {}};
    routing::Graph claimed_;
    std::map<std::pair<std::uint32_t, bool>, RouterIndex> indexes_; // by id, and whether of a LAN
    std::set<RouterIndex> in_area_;
    std::multimap<Prefix, routing::Edge> borders_;
    std::set<Address> originals_;
    std::map<Address, RouterIndex> copied_;
};

} // namespace

std::string text_of(ospf::RouterId router) {
    return ospf::address_of(number(router)).text();
}

LinkState link_state_of(const ospf::Database& database, ospf::RouterId own) {
    return OspfGraphBuilder(database, own).build();
}

} // namespace bier::signalling

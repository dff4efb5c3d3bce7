#include "lans/election.hpp"

#include <ranges>

#include "routing/plan/election.hpp"
#include "routing/plan/plan.hpp"

namespace bier::lans {
namespace {

Tags tags_of(const FlowKey& key) {
    const std::size_t first = key.group.halves().second % BIER_TAGS;
    const std::size_t count = std::size_t{1} << std::min(Prefix{}.length - key.length, 12);
    return ~Tags() >> (BIER_TAGS - count) << first;
}

// The routers that get a flow from one member. One that has no port but this LAN's gains nothing.
std::set<std::uint32_t> reach_of(const Flow& flow, const Domain& domain,
                                 const std::vector<Listed>& members) {
    std::set<std::uint32_t> reach;
    for (const BfrId id : routing::ingress_of(domain, flow).to)
        reach.insert(number(id));
    for (const auto& [router, has_other_ports] : members) {
        const auto id = number(domain.router(router).in(flow.sub_domain).bfr_id.value_or(BfrId{}));
        if (!has_other_ports || domain.auto_membership)
            reach.erase(id);
        else if (router == flow.from)
            reach.insert(id);
    }
    return reach;
}

// Only a member whose flow reaches all that the others' do can stand in for them.
void list_senders(const std::vector<const Flow*>& flows, const Domain& domain,
                  const std::vector<Listed>& members, Listing& listing) {
    std::map<RouterIndex, std::set<std::uint32_t>> reaches;
    std::set<std::uint32_t> all;
    for (const Flow* flow : flows) {
        const auto& reach = reaches[flow->from] = reach_of(*flow, domain, members);
        all.insert(reach.begin(), reach.end());
    }
    const Tags tags = tags_of(flows.front()->key);
    listing.is_shared.sends |= tags;
    for (std::size_t i = 0; i < members.size(); i++)
        if (const auto own = reaches.find(members[i].router);
            own == reaches.end() || own->second != all)
            listing.may[i].sends &= ~tags;
}

void list_receivers(const Flow& flow, const Domain& domain, const std::vector<Listed>& members,
                    Listing& listing) {
    const auto gets_it = [&](const Listed& one) {
        return routing::is_receiver(domain, flow, one.router);
    };
    if (std::ranges::none_of(members, gets_it))
        return;
    const Tags tags = tags_of(flow.key);
    listing.is_shared.delivers |= tags;
    for (std::size_t i = 0; i < members.size(); i++)
        if (!gets_it(members[i]))
            listing.may[i].delivers &= ~tags;
}

// As segments do with `election: hrw`. A router with several LANs then wins the same tags on all.
bool outweighs(const Address& one, const Address& other, std::size_t tag) {
    const auto rank = [&](const Address& address) {
        return std::pair(routing::hrw_weight({}, static_cast<routing::Tag>(tag), address), address);
    };
    return rank(one) > rank(other);
}

bool wins(const std::vector<Contender>& all, Tags Share::* way, std::size_t tag, bool may_take) {
    const auto holds = [&](const Contender& one) { return (one.holds.*way)[tag]; };
    const auto is_able = [&](const Contender& one) {
        return one.stands && (one.may.*way)[tag] && (!one.is_frozen || holds(one));
    };
    // No member can serve all of this tag's flows, so each serves its own.
    if (std::ranges::none_of(all, is_able))
        return true;
    const Contender& self = all.front();
    if (!is_able(self) || (!holds(self) && !may_take))
        return false;
    return std::ranges::none_of(all | std::views::drop(1), [&](const Contender& other) {
        const auto is_better = [&] {
            return is_able(other) && outweighs(other.address, self.address, tag);
        };
        return holds(self) ? holds(other) && (other.is_frozen || is_better())
                           : holds(other) || is_better();
    });
}

} // namespace

Listing listing_of(const Domain& domain, const std::string& service,
                   const std::vector<Listed>& members) {
    const Share all{~Tags(), ~Tags()};
    // Without joins, a flow that this file lacks may be for just one of the members.
    Listing listing{domain.auto_membership ? all : Share{}, std::vector(members.size(), all)};
    std::map<FlowKey, std::vector<const Flow*>> entering;
    for (const Flow& flow : domain.flows) {
        if (flow.key.service != service)
            continue;
        if (std::ranges::count(members, flow.from, &Listed::router) != 0)
            entering[flow.key].push_back(&flow);
        else
            list_receivers(flow, domain, members, listing);
    }
    for (const auto& [key, flows] : entering)
        list_senders(flows, domain, members, listing);
    return listing;
}

Share elect_share(const std::vector<Contender>& contenders, const Share& is_shared, bool may_take) {
    Share share;
    for (const auto way : {&Share::sends, &Share::delivers})
        for (std::size_t tag = 0; tag < BIER_TAGS; tag++)
            (share.*way)[tag] = !(is_shared.*way)[tag] || wins(contenders, way, tag, may_take);
    return share;
}

} // namespace bier::lans

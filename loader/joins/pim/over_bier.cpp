#include "joins/pim/over_bier.hpp"

#include <fmt/format.h>

namespace bier::joins::pim {
namespace {

std::optional<Address> address_in(const std::vector<Address>& addresses, gmp::Family family) {
    const auto found = std::ranges::find(addresses, family, gmp::family_of);
    return found != addresses.end() ? std::optional(*found) : std::nullopt;
}

} // namespace

void OverBier::configure() {
    unaddressed_.reset();
    for (auto& [router, downstream] : downstreams_) {
        downstream.configure(context_.settings);
        if (!std::ranges::binary_search(context_.facts.overlay.routers, router))
            downstream.clear();
    }
}

// Each router is tracked apart, so nobody needs to override a prune.
void OverBier::hear(BfrId sender, const wire::JoinPrune& message, Time now) {
    const auto [known, is_new] = downstreams_.try_emplace(sender);
    if (is_new)
        known->second.configure(context_.settings);
    for (const wire::GroupSet& set : message.groups)
        if (context_.table.has_room_for(set.group))
            known->second.hear(set, message.holdtime, {}, {}, now);
}

void OverBier::run_timers(Time now) {
    for (auto& [router, downstream] : downstreams_)
        downstream.expire(now);
}

std::vector<std::pair<BfrId, Address>> OverBier::take_changes() {
    std::vector<std::pair<BfrId, Address>> changes;
    for (auto& [router, downstream] : downstreams_)
        for (const Address& group : downstream.take_changes())
            changes.emplace_back(router, group);
    return changes;
}

Filter OverBier::filter(BfrId router, const Address& group) const {
    return downstreams_.at(router).filter(group);
}

Sources OverBier::sources(const Address& group) const {
    Sources all;
    for (const auto& [router, downstream] : downstreams_)
        all.merge(downstream.sources(group));
    return all;
}

const routing::PimPeer* OverBier::peer_for(const Address& source) const {
    const routing::PimPeer* found = nullptr;
    std::pair<bool, int> best(false, -1);
    for (const routing::PimPeer& peer : context_.facts.pim.peers)
        for (const Prefix& prefix : peer.sources)
            if (const std::pair<bool, int> rank(!context_.facts.unreachable.contains(peer.bfr_id),
                                                prefix.length);
                prefix.contains(source) && prefix.address.is_ipv4() == source.is_ipv4() &&
                rank > best)
                std::tie(found, best) = std::pair(&peer, rank);
    return found;
}

void OverBier::join(const Address& group, const Sources& sources,
                    const std::vector<BfrId>& borders) {
    const gmp::Family family = gmp::family_of(group);
    std::map<BfrId, Joined> joined;
    for (const Address& source : sources) {
        const routing::PimPeer* peer = peer_for(source);
        if (peer == nullptr)
            for (const BfrId border : borders)
                joined[border].sources.insert(source);
        else if (address_in(peer->addresses, family) &&
                 address_in(context_.facts.pim.addresses, family))
            joined[peer->bfr_id].sources.insert(source);
        else
            unaddressed_ = {peer->bfr_id, group};
    }
    if (sources.empty() && unaddressed_ && unaddressed_->second == group)
        unaddressed_.reset();
    for (const auto& [router, wanted] : joined)
        upstreams_.try_emplace({router, family});
    for (auto& [key, upstream] : upstreams_)
        if (key.second == family)
            upstream.set(group, std::move(joined[key.first]));
}

void OverBier::send(Time now) {
    const routing::PimPlan& plan = context_.facts.pim;
    const std::uint32_t interval = plan.settings.value_or(PimSettings{}).join_interval;
    for (auto& [key, upstream] : upstreams_) {
        const auto& [router, family] = key;
        const auto peer = std::ranges::find(plan.peers, router, &routing::PimPeer::bfr_id);
        for (wire::JoinPrune& message :
             wire::pack({{},
                         holdtime_for(interval),
                         upstream.take(now, std::chrono::seconds(interval), groups_at_once)})) {
            // Our own routers go by the BFIR-id, and need no address.
            const Address& like = message.groups.at(0).group;
            const Address to =
                (peer != plan.peers.end() ? address_in(peer->addresses, family) : std::nullopt)
                    .value_or(wire::all_routers(like));
            const Address from = address_in(plan.addresses, family).value_or(like.unspecified());
            message.upstream = to.is_multicast() ? Address{} : to;
            context_.output.to_routers.emplace_back(std::vector{router},
                                                    wire::encode({from, to, std::move(message)}));
        }
    }
    std::erase_if(upstreams_, [](const auto& one) { return one.second.is_idle(); });
}

Time OverBier::next_event() const {
    Time next = Time::max();
    for (const auto& [router, downstream] : downstreams_)
        next = std::min(next, downstream.next_event());
    for (const auto& [key, upstream] : upstreams_)
        next = std::min(next, upstream.next_event());
    return next;
}

void OverBier::add_status(runtime::PimStatus& status) const {
    std::uint64_t& refused = status.refused["joins-over-bier"];
    for (const auto& [router, downstream] : downstreams_) {
        const Downstream::Refusals& refusals = downstream.refusals();
        refused += refusals.count;
        if (!refusals.limit.empty())
            status.problems.push_back(
                fmt::format("a PIM join of {} from BFR-id {} has been ignored, for {}",
                            refusals.group.text(), number(router), refusals.limit));
    }
    if (unaddressed_)
        status.problems.push_back(fmt::format(
            "{} cannot be joined at BFR-id {}, as the file must give both routers an address of "
            "that IP version; give them a source or a bfr-prefix of it",
            unaddressed_->second.text(), number(unaddressed_->first)));
}

} // namespace bier::joins::pim

#include "joins/service_groups.hpp"

namespace bier::joins {
namespace {

template <typename Key, typename Wants>
std::map<Key, Filter> filters_in(const routing::OutgoingLists& lists, Wants wanting) {
    std::map<Key, Filter> filters;
    for (const Key key : wanting(Address{}, lists.at(Address{})))
        filters[key].excludes = true;
    for (const auto& [source, outgoing] : lists) {
        const std::vector<Key> keys = wanting(source, outgoing);
        for (const Key key : keys)
            filters.try_emplace(key);
        for (auto& [key, filter] : filters)
            if (std::ranges::binary_search(keys, key) != filter.excludes)
                filter.sources.insert(source);
    }
    return filters;
}

const routing::IngressFlow* flow_for(const std::vector<const routing::IngressFlow*>& flows,
                                     const Address& source) {
    const routing::IngressFlow* found = nullptr;
    for (const routing::IngressFlow* flow : flows)
        if (flow->key.source.value_or(source) == source &&
            (found == nullptr || is_more_specific(flow->key, found->key)))
            found = flow;
    return found;
}

std::vector<BfrId> routers_for(const ServiceFacts& facts, const Wanted& wanted,
                               const Address& group, const Address& source) {
    const routing::IngressFlow* flow = flow_for(facts.flows_of(group), source);
    // A joiner has no key for a group under ESP.
    if ((flow != nullptr && flow->sub_domain != facts.overlay.sub_domain) ||
        std::ranges::any_of(facts.flows_of(group),
                            [](const routing::IngressFlow* one) { return one->spi.has_value(); }))
        return {};
    std::set<BfrId> routers;
    for (const auto& [router, filter] : wanted.routers)
        if (filter.wants(source) && std::ranges::binary_search(facts.overlay.routers, router))
            routers.insert(router);
    if (flow != nullptr && !routers.empty())
        routers.insert(flow->to.begin(), flow->to.end());
    return {routers.begin(), routers.end()};
}

routing::OutgoingLists lists_of(const ServiceFacts& facts, const Wanted& wanted,
                                const Address& group) {
    const auto pinned = std::ranges::equal_range(facts.overlay.pinned, group, {}, &FlowKey::group);
    if (wanted.ports.empty() && wanted.routers.empty() && pinned.empty())
        return {};
    gmp::Sources sources{Address{}};
    for (const auto& [slot, filter] : wanted.ports)
        sources.insert(filter.sources.begin(), filter.sources.end());
    for (const auto& [router, filter] : wanted.routers)
        sources.insert(filter.sources.begin(), filter.sources.end());
    for (const FlowKey& key : pinned)
        sources.insert(key.source.value_or(Address{}));
    for (const routing::IngressFlow* flow : facts.flows_of(group))
        sources.insert(flow->key.source.value_or(Address{}));

    routing::OutgoingLists lists;
    for (const Address& source : sources) {
        routing::OutgoingList& outgoing = lists[source];
        for (const auto& [slot, filter] : wanted.ports)
            if (filter.wants(source))
                outgoing.ports.push_back(slot);
        outgoing.routers = routers_for(facts, wanted, group, source);
        outgoing.is_pinned = std::ranges::any_of(
            pinned, [&](const FlowKey& key) { return key.source.value_or(source) == source; });
    }
    return lists;
}

} // namespace

void ServiceGroups::configure(const ListenerSettings& settings, ServiceFacts facts, Time now) {
    if (std::exchange(context_->settings, settings).refresh_interval != settings.refresh_interval)
        next_review_ = now;
    bool differs = facts.overlay != context_->facts.overlay ||
                   facts.flows != context_->facts.flows ||
                   facts.prefix_flows != context_->facts.prefix_flows;
    for (const auto& [name, port] : context_->facts.ports) {
        const auto next = facts.ports.find(name);
        const bool is_gone = next == facts.ports.end() || next->second.slot != port.slot;
        if (is_gone || next->second.is_up != port.is_up)
            context_->table.review(port.slot, is_gone);
        differs = differs || (!is_gone && next->second.boundary != port.boundary);
    }
    if (differs)
        review_all();
    context_->facts = std::move(facts);
    if (differs)
        review_all();
    for (const auto& source : sources_)
        source->configure(now);
}

void ServiceGroups::review_all() {
    JoinTable& table = context_->table;
    table.review_all();
    for (const auto& [group, lists] : written_)
        table.review(group);
    for (const FlowKey& key : context_->facts.overlay.pinned)
        table.review(key.group);
    for (const routing::IngressFlow& flow : context_->facts.flows)
        table.review(flow.key.group);
}

void ServiceGroups::resume(std::map<Address, routing::OutgoingLists> written, Time now) {
    written_ = std::move(written);
    for (const auto& [address, lists] : written_) {
        const Address& group = address;
        const auto ports = [](const Address&, const routing::OutgoingList& one) {
            return one.ports;
        };
        // The receivers of the file's flows are in the entries without having joined.
        const auto joined = [&](const Address& source, const routing::OutgoingList& one) {
            std::vector<BfrId> routers = one.routers;
            if (const routing::IngressFlow* flow =
                    flow_for(context_->facts.flows_of(group), source))
                std::erase_if(routers,
                              [&](BfrId id) { return std::ranges::binary_search(flow->to, id); });
            return routers;
        };
        const Wanted wanted{filters_in<routing::CounterSlot>(lists, ports),
                            filters_in<BfrId>(lists, joined)};
        for (const auto& source : sources_)
            source->resume(group, wanted, now);
    }
    review_all();
}

bool ServiceGroups::hear_port(const std::string& port, const Mac& from, Bytes packet, Time now) {
    return std::ranges::any_of(sources_,
                               [&](auto& one) { return one->hear_port(port, from, packet, now); });
}

bool ServiceGroups::hear_router(BfrId sender, Bytes packet, Time now) {
    return std::ranges::any_of(sources_,
                               [&](auto& one) { return one->hear_router(sender, packet, now); });
}

void ServiceGroups::update(const Address& group, const Write& write) {
    Wanted wanted = context_->table.wanted(group);
    for (const auto& [name, port] : context_->facts.ports)
        if (!port.is_up || contains(port.boundary, group))
            wanted.ports.erase(port.slot);
    for (const auto& source : sources_)
        source->restrict(group, wanted);
    routing::OutgoingLists lists = lists_of(context_->facts, wanted, group);
    routing::OutgoingLists& written = written_[group];
    if ((unwritten_.erase(group) != 0 || lists != written) && !write(group, written, lists))
        unwritten_.insert(group);
    if (lists.empty())
        written_.erase(group);
    else
        written = std::move(lists);
    for (const auto& source : sources_)
        source->announce(group, wanted);
}

Output ServiceGroups::advance(Time now, const Write& write) {
    if (next_review_ <= now) {
        next_review_ = now + (context_->settings.refresh_interval * std::chrono::milliseconds(500));
        context_->table.expire(now);
        for (const Address& group : unwritten_)
            context_->table.review(group);
    }
    for (const auto& source : sources_)
        source->run_timers(now);
    if (std::exchange(context_->must_announce_all, false))
        review_all();
    for (const Address& group : context_->table.take_outdated(groups_at_once))
        update(group, write);
    for (const auto& source : sources_)
        source->send(now);
    return std::exchange(context_->output, {});
}

Time ServiceGroups::next_event() const {
    Time next =
        context_->table.has_outdated() || context_->must_announce_all ? Time{} : next_review_;
    for (const auto& source : sources_)
        next = std::min(next, source->next_event());
    return next;
}

void ServiceGroups::leave() {
    tell_all(&JoinSource::leave);
    std::set<Address> groups;
    for (const auto& [group, lists] : written_)
        groups.insert(group);
    for (const routing::IngressFlow& flow : std::exchange(context_->facts.flows, {}))
        groups.insert(flow.key.group);
    for (const Address& group : groups)
        for (const auto& source : sources_)
            source->announce(group, {});
}

Output ServiceGroups::take_leaves(Time now) {
    for (const auto& source : sources_)
        source->send(now);
    return std::exchange(context_->output, {});
}

void ServiceGroups::erase_all(const Write& write) {
    for (const auto& [group, lists] : std::exchange(written_, {}))
        write(group, lists, {});
}

void ServiceGroups::add_status(runtime::ListenerStatus& status) const {
    status.groups += written_.size();
    status.unwritten += unwritten_.size();
    for (const auto& [name, port] : context_->facts.ports)
        status.ports[name].groups = context_->table.groups_on(port.slot);
    for (const auto& source : sources_)
        source->add_status(status);
}

} // namespace bier::joins

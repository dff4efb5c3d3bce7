#include "endpoint/service_groups.hpp"

namespace bier::endpoint {
namespace {

using namespace std::chrono_literals;

// So that a join never waits long behind a large change, and no socket overflows.
constexpr std::size_t groups_at_once = 500;

template <typename Key, typename Wants>
std::map<Key, gmp::Filter> filters_in(const OutgoingLists& lists, Wants wanting) {
    std::map<Key, gmp::Filter> filters;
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

// (S,G) wins over (*,G), which comes first.
const IngressFlow* flow_for(std::span<const IngressFlow> flows, const Address& source) {
    const IngressFlow* found = nullptr;
    for (const IngressFlow& flow : flows)
        if (flow.key.source.value_or(source) == source)
            found = &flow;
    return found;
}

} // namespace

void ServiceGroups::configure(const ListenerSettings& settings, ServiceFacts facts, gmp::Time now) {
    if (settings.refresh_interval != settings_.refresh_interval)
        next_refresh_ = next_review_ = now;
    settings_ = settings;
    const bool has_new_boundary = std::ranges::any_of(facts.ports, [&](const auto& port) {
        const auto known = ports_.find(port.first);
        return known != ports_.end() && known->second.facts().boundary != port.second.boundary;
    });
    configure_ports(facts.ports, now);
    const bool differs =
        facts.overlay != facts_.overlay || facts.flows != facts_.flows || has_new_boundary;
    if (differs)
        doubt_all();
    facts_ = std::move(facts);
    if (differs)
        doubt_all();
}

void ServiceGroups::configure_ports(const std::map<std::string, PortFacts>& ports, gmp::Time now) {
    for (const auto& [name, port] : ports_)
        if (const auto next = ports.find(name); next == ports.end() ||
                                                next->second.slot != port.facts().slot ||
                                                next->second.is_up != port.facts().is_up)
            std::ranges::copy(port.groups(), std::inserter(doubted_, doubted_.end()));
    std::erase_if(ports_, [&](const auto& one) { return !ports.contains(one.first); });
    for (const auto& [name, facts] : ports)
        ports_[name].configure(settings_, facts, now);
}

void ServiceGroups::doubt_all() {
    for (const auto& [group, lists] : written_)
        doubted_.insert(group);
    for (const FlowKey& key : facts_.overlay.pinned)
        doubted_.insert(key.group);
    for (const IngressFlow& flow : facts_.flows)
        doubted_.insert(flow.key.group);
    for (const auto& [name, port] : ports_)
        std::ranges::copy(port.groups(), std::inserter(doubted_, doubted_.end()));
}

void ServiceGroups::resume(std::map<Address, OutgoingLists> written, gmp::Time now) {
    written_ = std::move(written);
    for (const auto& [address, lists] : written_) {
        const Address& group = address;
        const auto ports = filters_in<CounterSlot>(
            lists, [](const Address&, const OutgoingList& one) { return one.ports; });
        for (auto& [name, port] : ports_)
            if (const auto filter = ports.find(port.facts().slot); filter != ports.end())
                port.resume(group, filter->second, now);
        // The receivers of the file's flows are in the entries without having joined.
        const auto joined = [&](const Address& source, const OutgoingList& one) {
            std::vector<BfrId> routers = one.routers;
            if (const IngressFlow* flow = flow_for(flows_of(group), source))
                std::erase_if(routers,
                              [&](BfrId id) { return std::ranges::binary_search(flow->to, id); });
            return routers;
        };
        for (const auto& [router, filter] : filters_in<BfrId>(lists, joined))
            note(router, filter.record_for(group), now);
    }
    doubt_all();
}

void ServiceGroups::resynchronise(gmp::Time now) {
    // The routers on the way may take a moment longer.
    queries_due_ = {now, now + 1s, now + 4s};
}

gmp::Message ServiceGroups::overlay_form(gmp::Family family) const {
    gmp::Message form{family};
    form.origin = facts_.origin;
    if (facts_.origin && family == gmp::Family::ipv6)
        form.sender = facts_.origin->prefix;
    return form;
}

void ServiceGroups::hear_host(const std::string& port, const gmp::Message& message, gmp::Time now) {
    ListenerPort& listener = ports_.at(port);
    const PortFacts& facts = listener.facts();
    gmp::Message heard = message;
    heard.relay.reset();
    if (!message.is_from_link || !listener.hear(heard, now) || !facts.esi || facts.members.empty())
        return;
    // The site has picked this link, and another member may be the forwarder.
    gmp::Message form = overlay_form(message.family);
    form.relay = {*facts.esi, message.version};
    std::erase_if(heard.records,
                  [](const gmp::Record& record) { return !record.group.is_routable(); });
    for (gmp::Record& record : heard.records)
        if (record.sources.size() > gmp::max_sources_sent)
            record = {gmp::Change::is_exclude, record.group};
    for (gmp::Message& relayed : gmp::pack(form, heard.records))
        output_.to_members.emplace_back(facts.members, std::move(relayed));
}

void ServiceGroups::set_local_joins(const std::map<std::string, Joins>& by_port) {
    for (auto& [name, port] : ports_) {
        const auto joins = by_port.find(name);
        port.set_local_joins(joins != by_port.end() ? joins->second : Joins{}, doubted_);
    }
}

bool ServiceGroups::hear_router(BfrId sender, const gmp::Message& message, gmp::Time now) {
    if (!message.origin || message.origin->bfr_id != sender ||
        message.origin->sub_domain != facts_.overlay.sub_domain ||
        !std::ranges::binary_search(facts_.overlay.routers, sender))
        return false;
    if (message.query) {
        reporter_.ask(message.query->group);
    } else if (message.relay) {
        for (auto& [name, port] : ports_)
            if (port.facts().esi == message.relay->esi)
                port.hear(message, now);
    } else {
        for (const gmp::Record& record : message.records)
            note(sender, record, now);
    }
    return true;
}

void ServiceGroups::note(BfrId router, const gmp::Record& record, gmp::Time now) {
    if (!record.group.is_routable() ||
        (!remotes_.contains(record.group) && remotes_.size() >= BIER_MAX_GROUP_ENTRIES))
        return;
    auto& routers = remotes_[record.group];
    Remote& remote = routers[router];
    gmp::Filter filter = remote.filter;
    if (record.change == gmp::Change::allow || record.change == gmp::Change::block) {
        for (const Address& source : record.sources)
            if ((record.change == gmp::Change::allow) == filter.excludes)
                filter.sources.erase(source);
            else
                filter.sources.insert(source);
    } else {
        filter = {record.excludes(), record.sources};
    }
    if (filter.sources.size() > gmp::Querier::max_sources_in_group)
        filter = {true};
    if (filter != remote.filter)
        doubted_.insert(record.group);
    // Three reports in a row may be lost.
    remote = {std::move(filter), now + (settings_.refresh_interval * 4500ms)};
    if (remote.filter.is_empty())
        routers.erase(router);
    if (routers.empty())
        remotes_.erase(record.group);
}

void ServiceGroups::expire_remotes(gmp::Time now) {
    for (auto& [group, routers] : remotes_)
        if (std::erase_if(routers, [&](const auto& one) { return one.second.expiry < now; }) != 0)
            doubted_.insert(group);
    std::erase_if(remotes_, [](const auto& one) { return one.second.empty(); });
}

std::span<const IngressFlow> ServiceGroups::flows_of(const Address& group) const {
    return std::ranges::equal_range(facts_.flows, group, {},
                                    [](const IngressFlow& flow) { return flow.key.group; });
}

std::vector<BfrId> ServiceGroups::routers_for(const Address& group, const Address& source) const {
    const IngressFlow* flow = flow_for(flows_of(group), source);
    const auto remotes = remotes_.find(group);
    // A joiner has no key for a group under ESP.
    if (remotes == remotes_.end() ||
        (flow != nullptr && flow->sub_domain != facts_.overlay.sub_domain) ||
        std::ranges::any_of(flows_of(group),
                            [](const IngressFlow& one) { return one.spi.has_value(); }))
        return {};
    std::set<BfrId> routers;
    for (const auto& [router, remote] : remotes->second)
        if (remote.filter.wants(source) &&
            std::ranges::binary_search(facts_.overlay.routers, router))
            routers.insert(router);
    if (flow != nullptr && !routers.empty())
        routers.insert(flow->to.begin(), flow->to.end());
    return {routers.begin(), routers.end()};
}

OutgoingLists ServiceGroups::lists_of(const Address& group,
                                      const std::map<CounterSlot, gmp::Filter>& local) const {
    const auto remotes = remotes_.find(group);
    const auto pinned = std::ranges::equal_range(facts_.overlay.pinned, group, {}, &FlowKey::group);
    if (local.empty() && remotes == remotes_.end() && pinned.empty())
        return {};
    gmp::Sources sources{Address{}};
    for (const auto& [slot, filter] : local)
        sources.insert(filter.sources.begin(), filter.sources.end());
    if (remotes != remotes_.end())
        for (const auto& [router, remote] : remotes->second)
            sources.insert(remote.filter.sources.begin(), remote.filter.sources.end());
    for (const FlowKey& key : pinned)
        sources.insert(key.source.value_or(Address{}));
    for (const IngressFlow& flow : flows_of(group))
        sources.insert(flow.key.source.value_or(Address{}));

    OutgoingLists lists;
    for (const Address& source : sources) {
        OutgoingList& outgoing = lists[source];
        for (const auto& [slot, filter] : local)
            if (filter.wants(source))
                outgoing.ports.push_back(slot);
        outgoing.routers = routers_for(group, source);
        outgoing.is_pinned = std::ranges::any_of(
            pinned, [&](const FlowKey& key) { return key.source.value_or(source) == source; });
    }
    return lists;
}

void ServiceGroups::join_upstream(const Address& group,
                                  const std::map<CounterSlot, gmp::Filter>& local) {
    for (auto& [name, port] : ports_) {
        if (!port.joins_upstream(group))
            continue;
        gmp::Filter wanted;
        for (const auto& [slot, filter] : local)
            if (slot != port.facts().slot)
                wanted.add(filter);
        if (const auto remotes = remotes_.find(group); remotes != remotes_.end())
            for (const auto& [router, remote] : remotes->second)
                wanted.add(remote.filter);
        for (const IngressFlow& flow : flows_of(group))
            wanted.add(flow.key.source ? gmp::Filter{false, {*flow.key.source}}
                                       : gmp::Filter{true});
        port.want(group, std::move(wanted));
    }
}

void ServiceGroups::update(const Address& group, const Write& write) {
    std::map<CounterSlot, gmp::Filter> local;
    gmp::Filter here;
    for (const auto& [name, port] : ports_)
        if (gmp::Filter filter = port.filter(group); !filter.is_empty()) {
            here.add(filter);
            local[port.facts().slot] = std::move(filter);
        }
    OutgoingLists lists = lists_of(group, local);
    OutgoingLists& written = written_[group];
    if ((unwritten_.erase(group) != 0 || lists != written) && !write(group, written, lists))
        unwritten_.insert(group);
    if (lists.empty())
        written_.erase(group);
    else
        written = std::move(lists);
    reporter_.set(group, std::move(here));
    join_upstream(group, local);
}

ServiceGroups::Output ServiceGroups::advance(gmp::Time now, const Write& write) {
    const std::chrono::milliseconds refresh = settings_.refresh_interval * 1s;
    if (next_review_ <= now) {
        next_review_ = now + (refresh / 2);
        expire_remotes(now);
        doubted_.insert(unwritten_.begin(), unwritten_.end());
    }
    std::set<Address> changed;
    for (auto& [name, port] : ports_) {
        for (gmp::Message& query : port.advance(now, changed))
            output_.on_ports.emplace_back(name, std::move(query));
        if (port.take_new_rival())
            doubt_all();
    }
    for (const Address& group : changed)
        update(group, write);
    for (std::size_t done = 0; done < groups_at_once && !doubted_.empty(); done++)
        update(doubted_.extract(doubted_.begin()).value(), write);

    const bool asks = std::erase_if(queries_due_, [&](gmp::Time due) { return due <= now; }) != 0;
    if (asks)
        output_.to_all_routers.emplace_back(overlay_form(gmp::Family::ipv6)).query = {
            .max_response = 1s};
    if (asks || next_refresh_ <= now) {
        next_refresh_ = now + refresh;
        reporter_.ask({});
    }
    const std::vector<gmp::Record> records = reporter_.take(now, groups_at_once);
    for (const gmp::Family family : gmp::families)
        std::ranges::move(gmp::pack(overlay_form(family), records),
                          std::back_inserter(output_.to_all_routers));
    for (auto& [name, port] : ports_)
        for (gmp::Message& report : port.take_reports(now, groups_at_once))
            output_.on_ports.emplace_back(name, std::move(report));
    return std::exchange(output_, {});
}

gmp::Time ServiceGroups::next_event() const {
    gmp::Time next = std::min({next_refresh_, next_review_, reporter_.next_event()});
    for (const auto& [name, port] : ports_)
        next = std::min(next, port.next_event());
    if (!queries_due_.empty())
        next = std::min(next, *queries_due_.begin());
    return doubted_.empty() ? next : gmp::Time{};
}

void ServiceGroups::erase_all(const Write& write) {
    for (const auto& [group, lists] : std::exchange(written_, {}))
        write(group, lists, {});
}

} // namespace bier::endpoint

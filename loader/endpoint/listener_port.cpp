#include "endpoint/listener_port.hpp"

#include <ranges>

namespace bier::endpoint {

void ListenerPort::configure(const ListenerSettings& settings, const PortFacts& facts,
                             gmp::Time now) {
    allowance_.groups += std::int64_t{settings.max_groups} - settings_.max_groups;
    allowance_.sources += std::int64_t{settings.max_sources} - settings_.max_sources;
    settings_ = settings;
    const bool has_come_up = facts.is_up && (!facts_.is_up || facts.ifindex != facts_.ifindex);
    facts_ = facts;
    for (const gmp::Family family : gmp::families) {
        gmp::Querier& querier = side(family).querier;
        querier.configure({std::chrono::seconds(settings.query_interval),
                           std::chrono::milliseconds(settings.last_member_ms)},
                          facts.addresses.at(number(family)));
        if (has_come_up)
            querier.start(now);
        follow_election(side(family));
    }
}

// A snooping switch sends all multicast to the querier, and to anyone else only what it joins.
void ListenerPort::follow_election(Side& side) {
    if (!side.querier.rival() || !settings_.joins_upstream) {
        side.upstream.reset();
    } else if (!side.upstream) {
        side.upstream.emplace();
        has_new_rival_ = true;
    }
}

bool ListenerPort::hear(const gmp::Message& message, gmp::Time now) {
    using namespace std::chrono_literals;
    if (paid_until_ > now + 1s) {
        refused_reports_++;
        return false;
    }
    std::int64_t cost = message.records.empty() ? 1 : 0;
    Side& own = side(message.family);
    for (const gmp::Record& record : message.records) {
        cost += 1 + std::ssize(record.sources);
        own.querier.hear(record, message.relay ? message.relay->version : message.version, now);
    }
    paid_until_ = std::max(paid_until_, now) +
                  (std::chrono::nanoseconds(1s) * cost / settings_.max_report_rate);
    if (!message.query)
        return true;
    own.querier.hear(*message.query, message, now);
    follow_election(own);
    // An older host keeps quiet once it hears another's report, and this router must hear it.
    const auto delay = message.version == gmp::Version::v3
                           ? 0ms
                           : std::min<std::chrono::milliseconds>(message.query->max_response, 10s);
    if (own.upstream)
        own.upstream->ask_at(now + delay, message.query->group);
    return true;
}

void ListenerPort::resume(const Address& group, const gmp::Filter& filter, gmp::Time now) {
    side(gmp::family_of(group)).querier.hear(filter.record_for(group), gmp::Version::v3, now);
}

void ListenerPort::set_local_joins(const Joins& joins, std::set<Address>& changed) {
    Joins allowed(joins.begin(),
                  std::ranges::next(joins.begin(), settings_.max_groups, joins.end()));
    const auto joins_of = [](const Joins& all, const Address& group) {
        const auto [first, last] = all.equal_range(group);
        return std::ranges::subrange(first, last);
    };
    for (const Joins* side : {&local_, &allowed})
        for (const auto& [group, join] : *side)
            if (!std::ranges::equal(joins_of(local_, group), joins_of(allowed, group)))
                changed.insert(group);
    local_ = std::move(allowed);
    refused_local_ = joins.size() - local_.size();
}

gmp::Filter ListenerPort::filter(const Address& group) const {
    if (!facts_.is_up || contains(facts_.boundary, group))
        return {};
    gmp::Filter wanted = side(gmp::family_of(group)).querier.filter(group);
    // Reports settle what the kernel's lists leave open, unless a firewall has stopped them.
    const bool is_reported = !wanted.is_empty();
    for (auto [one, last] = local_.equal_range(group); one != last; ++one) {
        const Join& join = one->second;
        const bool wants_all = (join.may_want_all && !is_reported) ||
                               join.sources.size() > gmp::Querier::max_sources_in_group;
        wanted.add(wants_all ? gmp::Filter{true} : gmp::Filter{join.excludes, join.sources});
    }
    return wanted;
}

std::vector<Address> ListenerPort::groups() const {
    std::vector<Address> all;
    for (const auto& [group, join] : local_)
        all.push_back(group);
    for (const Side& one : sides_)
        std::ranges::copy(one.querier.groups(), std::back_inserter(all));
    return all;
}

std::vector<gmp::Message> ListenerPort::advance(gmp::Time now, std::set<Address>& changed) {
    std::vector<gmp::Message> messages;
    for (const gmp::Family family : gmp::families) {
        gmp::Querier& querier = side(family).querier;
        for (gmp::Query& query : querier.advance(now))
            messages.push_back({family, gmp::Version::v3, querier.address(), std::move(query)});
        changed.merge(querier.take_changes());
        follow_election(side(family));
    }
    return messages;
}

bool ListenerPort::joins_upstream(const Address& group) const {
    return side(gmp::family_of(group)).upstream.has_value();
}

void ListenerPort::want(const Address& group, gmp::Filter filter) {
    if (auto& upstream = side(gmp::family_of(group)).upstream)
        upstream->set(group, contains(facts_.boundary, group) ? gmp::Filter{} : std::move(filter));
}

std::vector<gmp::Message> ListenerPort::take_reports(gmp::Time now, std::size_t most) {
    std::vector<gmp::Message> messages;
    for (const gmp::Family family : gmp::families) {
        Side& own = side(family);
        if (const auto& rival = own.querier.rival(); rival && own.upstream)
            std::ranges::move(gmp::pack({family, rival->version, own.querier.address()},
                                        own.upstream->take(now, most)),
                              std::back_inserter(messages));
    }
    return messages;
}

gmp::Time ListenerPort::next_event() const {
    gmp::Time next = gmp::Time::max();
    for (const Side& one : sides_)
        next = std::min(
            {next, one.querier.next_event(), one.upstream ? one.upstream->next_event() : next});
    return next;
}

runtime::PortStatus ListenerPort::status() const {
    runtime::PortStatus status;
    for (const gmp::Family family : gmp::families) {
        const gmp::Querier& querier = side(family).querier;
        const auto& rival = querier.rival();
        status.queriers.at(number(family)) = rival ? rival->address : querier.address();
        status.is_querier.at(number(family)) = !rival;
        status.groups += querier.size();
    }
    for (auto one = local_.begin(); one != local_.end(); one = local_.upper_bound(one->first))
        if (side(gmp::family_of(one->first)).querier.filter(one->first).is_empty())
            status.groups++;
    status.sources = static_cast<std::uint64_t>(settings_.max_sources - allowance_.sources);
    status.refused_groups = allowance_.refused_groups + refused_local_;
    status.refused_sources = allowance_.refused_sources;
    status.refused_reports = refused_reports_;
    return status;
}

} // namespace bier::endpoint

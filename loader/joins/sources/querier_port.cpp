#include "joins/sources/querier_port.hpp"

namespace bier::joins {

void QuerierPort::configure(const ListenerSettings& settings, const PortFacts& facts, Time now) {
    quota_.groups += std::int64_t{settings.max_groups} - settings_.max_groups;
    quota_.sources += std::int64_t{settings.max_sources} - settings_.max_sources;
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
void QuerierPort::follow_election(Side& side) {
    if (!side.querier.other_querier() || !settings_.joins_upstream) {
        side.upstream.reset();
    } else if (!side.upstream) {
        side.upstream.emplace();
        has_new_querier_ = true;
    }
}

bool QuerierPort::hear(const gmp::Message& message, Time now) {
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

void QuerierPort::resume(const Address& group, const Filter& filter, Time now) {
    side(gmp::family_of(group)).querier.hear(filter.record_for(group), gmp::Version::v3, now);
}

Filter QuerierPort::filter(const Address& group) const {
    return side(gmp::family_of(group)).querier.filter(group);
}

std::set<Address> QuerierPort::groups() const {
    std::set<Address> all;
    for (const Side& one : sides_)
        std::ranges::copy(one.querier.groups(), std::inserter(all, all.end()));
    return all;
}

std::vector<gmp::Message> QuerierPort::advance(Time now, std::set<Address>& changed) {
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

bool QuerierPort::joins_upstream(const Address& group) const {
    return side(gmp::family_of(group)).upstream.has_value();
}

void QuerierPort::want(const Address& group, Filter filter) {
    if (auto& upstream = side(gmp::family_of(group)).upstream)
        upstream->set(group, contains(facts_.boundary, group) ? Filter{} : std::move(filter));
}

std::vector<gmp::Message> QuerierPort::take_reports(Time now, std::size_t most) {
    std::vector<gmp::Message> messages;
    for (const gmp::Family family : gmp::families) {
        Side& own = side(family);
        if (const auto& other_querier = own.querier.other_querier(); other_querier && own.upstream)
            std::ranges::move(gmp::pack({family, other_querier->version, own.querier.address()},
                                        own.upstream->take(now, most)),
                              std::back_inserter(messages));
    }
    return messages;
}

Time QuerierPort::next_event() const {
    Time next = Time::max();
    for (const Side& one : sides_)
        next = std::min(
            {next, one.querier.next_event(), one.upstream ? one.upstream->next_event() : next});
    return next;
}

void QuerierPort::add_status(runtime::PortStatus& status) const {
    for (const gmp::Family family : gmp::families) {
        const gmp::Querier& querier = side(family).querier;
        const auto& other_querier = querier.other_querier();
        status.queriers.at(number(family)) =
            other_querier ? other_querier->address : querier.address();
        status.is_querier.at(number(family)) = !other_querier;
    }
    status.sources = static_cast<std::uint64_t>(settings_.max_sources - quota_.sources);
    status.refused_groups += quota_.refused_groups;
    status.refused_sources = quota_.refused_sources;
    status.refused_reports = refused_reports_;
}

} // namespace bier::joins

#include "joins/sources/querier_port.hpp"

namespace bier::joins {

void QuerierPort::configure(const ListenerSettings& settings, const PortFacts& facts, Time now) {
    quota_.groups += std::int64_t{settings.max_groups} - settings_.max_groups;
    quota_.sources += std::int64_t{settings.max_sources} - settings_.max_sources;
    if (std::exchange(settings_, settings) != settings)
        hits_.clear();
    const bool has_come_up = facts.is_up && (!facts_.is_up || facts.ifindex != facts_.ifindex);
    facts_ = facts;
    for (const gmp::Family family : gmp::families) {
        auto& [querier, upstream] = side(family);
        // MLDv1 is like IGMPv2.
        const int version =
            family == gmp::Family::ipv4 ? facts.versions.igmp : facts.versions.mld + 1;
        querier.configure({std::chrono::seconds(settings.query_interval),
                           std::chrono::milliseconds(settings.last_member_ms),
                           static_cast<gmp::Version>(version)},
                          facts.addresses.at(number(family)));
        if (has_come_up)
            querier.start(now);
        // Even the querier joins. A multicast router that has lost the election falls silent, so
        // nothing tells whether there is one, and it forwards only what has been joined.
        if (!settings.joins_upstream || facts.is_host || facts.speaks_pim) {
            upstream.reset();
        } else if (!upstream) {
            upstream.emplace();
            has_new_upstream_ = true;
        }
    }
}

void QuerierPort::note_hit(const char* key, const Address& group, Time now) {
    hits_[key] = {group, now + std::chrono::seconds((2 * settings_.query_interval) + 10)};
}

void QuerierPort::hear(const gmp::Record& record, gmp::Version version, Time now) {
    // RFC 4604 section 3. An older host's leave would only make it question the others' sources.
    if ((record.excludes() || version != gmp::Version::v3) &&
        contains(settings_.ssm_groups, record.group)) {
        if (record.excludes()) {
            refused_any_source_++;
            note_hit("ssm-groups", record.group, now);
        }
        return;
    }
    const gmp::Quota before = quota_;
    side(gmp::family_of(record.group)).querier.hear(record, version, now);
    if (const auto hit = hits_.find("ssm-groups"); hit != hits_.end() &&
                                                   hit->second.first == record.group &&
                                                   record.change == gmp::Change::to_include)
        hits_.erase(hit); // that host has left, or named its sources
    if (quota_.refused_groups != before.refused_groups)
        note_hit("max-groups", record.group, now);
    if (quota_.refused_sources != before.refused_sources)
        note_hit(quota_.sources <= 0 ? "max-sources" : "sources-in-group", record.group, now);
}

// An older host keeps quiet once it hears another's report, and this router must hear it.
void QuerierPort::answer(Side& side, const gmp::Query& query, Time now) {
    using namespace std::chrono_literals;
    const gmp::Version version = side.querier.version();
    const auto latest = version == gmp::Version::v1
                            ? 10s
                            : std::min<std::chrono::milliseconds>(query.max_response, 10s);
    if (side.upstream)
        side.upstream->ask_at(now + (version == gmp::Version::v3 ? 0ms : latest), query.group);
}

bool QuerierPort::hear(const gmp::Message& message, Time now) {
    using namespace std::chrono_literals;
    if (paid_until_ > now + 1s) {
        refused_reports_++;
        if (!message.records.empty())
            note_hit("max-report-rate", message.records.front().group, now);
        return false;
    }
    std::int64_t cost = message.records.empty() ? 1 : 0;
    Side& own = side(message.family);
    for (const gmp::Record& record : message.records) {
        cost += 1 + std::ssize(record.sources);
        hear(record, message.relay ? message.relay->version : message.version, now);
    }
    paid_until_ = std::max(paid_until_, now) +
                  (std::chrono::nanoseconds(1s) * cost / settings_.max_report_rate);
    if (!message.query)
        return true;
    own.querier.hear(*message.query, message, now);
    answer(own, *message.query, now);
    return true;
}

void QuerierPort::resume(const Address& group, const Filter& filter, Time now) {
    if (!filter.excludes || !contains(settings_.ssm_groups, group))
        hear(filter.record_for(group), gmp::Version::v3, now);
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
        for (gmp::Query& query : querier.advance(now)) {
            answer(side(family), query, now);
            messages.push_back({family, querier.version(), querier.address(), std::move(query)});
        }
        changed.merge(querier.take_changes());
    }
    std::erase_if(hits_, [&](const auto& hit) { return hit.second.second < now; });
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
        if (own.upstream)
            std::ranges::move(gmp::pack({.family = family,
                                         .version = own.querier.version(),
                                         .sender = own.querier.address(),
                                         .is_proxied = true},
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
    status.refused_any_source = refused_any_source_;
    for (const auto& [key, hit] : hits_)
        status.limits_hit.emplace(key, hit.first);
}

} // namespace bier::joins

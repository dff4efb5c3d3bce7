#include "protocols/querier.hpp"

namespace bier::protocols::gmp {
namespace {

using namespace std::chrono_literals;

constexpr int own_robustness = 2;

} // namespace

int Querier::robustness() const {
    return other_querier_ && other_querier_->robustness != 0 ? other_querier_->robustness
                                                             : own_robustness;
}

std::chrono::milliseconds Querier::response_interval() const {
    if (version() == Version::v1) // whose queries cannot ask for less
        return 10s;
    return std::min<std::chrono::milliseconds>(
        10s, std::chrono::milliseconds(timers_.query_interval) / 2);
}

std::chrono::milliseconds Querier::query_intervals() const {
    const auto interval = other_querier_ && other_querier_->interval != 0s
                              ? other_querier_->interval
                              : timers_.query_interval;
    return robustness() * interval;
}

// RFC 9776 section 8.4.
std::chrono::milliseconds Querier::membership_interval() const {
    return query_intervals() + (2 * response_interval());
}

std::chrono::milliseconds Querier::last_member_time() const {
    return robustness() * timers_.last_member_interval;
}

void Querier::configure(const Timers& timers, const Address& address) {
    // Another interval must reach the hosts before the old one has run out.
    if ((timers.query_interval != timers_.query_interval || timers.version != timers_.version) &&
        next_general_ != Time::max())
        next_general_ = never;
    timers_ = timers;
    address_ = address;
}

void Querier::start(Time now) {
    other_querier_.reset();
    next_general_ = now;
    startup_queries_ = own_robustness;
}

template <typename Work>
void Querier::edit(const Address& address, Work work) {
    const Filter before = filter(address);
    const auto [place, is_new] = groups_.try_emplace(address);
    Group& group = place->second;
    wakes_.erase({group.wake, address});
    quota_.groups -= is_new ? 1 : 0;
    work(group);
    bool has_queries = group.queries > 0;
    group.wake = group.expiry != never ? group.expiry : Time::max();
    for (const auto& [source, state] : group.sources) {
        has_queries = has_queries || state.queries > 0;
        if (state.expiry != never)
            group.wake = std::min(group.wake, state.expiry);
    }
    if (group.wake == Time::max()) {
        quota_.groups++;
        quota_.sources += std::ssize(group.sources);
        groups_.erase(place);
    } else {
        group.wake = has_queries ? std::min(group.wake, group.next_query) : group.wake;
        wakes_.emplace(group.wake, address);
    }
    if (filter(address) != before)
        changes_.insert(address);
}

void Querier::set_sources(const Sources& sources, Time expiry, bool only_new, Group& group) {
    for (const Address& source : sources)
        if (const auto known = group.sources.find(source); known != group.sources.end()) {
            known->second.expiry = only_new ? known->second.expiry : expiry;
        } else if (quota_.sources <= 0 || group.sources.size() >= max_sources_in_group) {
            quota_.refused_sources++;
        } else {
            quota_.sources--;
            group.sources[source].expiry = expiry;
        }
}

// Q(G,X) for the sources being forwarded that are listed, or else for those that are not.
void Querier::question_sources(const Sources& listed, bool those, Group& group, Time now) const {
    for (auto& [source, state] : group.sources)
        if (!other_querier_ && listed.contains(source) == those &&
            state.expiry > now + last_member_time()) {
            state = {now + last_member_time(), robustness()};
            group.next_query = now;
        }
}

// The tables of RFC 9776 section 6.4.
void Querier::apply(const Record& record, Group& group, Time now) {
    const Time renewed = now + membership_interval();
    const Sources& listed = record.sources;
    const bool excludes = group.expiry != never;
    if (record.excludes()) {
        quota_.sources += static_cast<std::int64_t>(std::erase_if(
            group.sources, [&](const auto& one) { return !listed.contains(one.first); }));
        set_sources(listed,
                    excludes && record.change == Change::is_exclude ? renewed : group.expiry, true,
                    group);
        if (record.change == Change::to_exclude)
            question_sources(listed, true, group, now);
        group.expiry = renewed;
    } else if (record.change == Change::block) {
        if (excludes)
            set_sources(listed, group.expiry, true, group);
        question_sources(listed, true, group, now);
    } else {
        set_sources(listed, renewed, false, group);
    }
    if (record.change != Change::to_include)
        return;
    question_sources(listed, false, group, now);
    if (!other_querier_ && group.expiry > now + last_member_time()) {
        group.expiry = now + last_member_time();
        group.queries = robustness();
        group.next_query = now;
    }
}

void Querier::hear(const Record& record, Version version, Time now) {
    if (!record.group.is_routable())
        return;
    const bool is_join = record.excludes();
    if (!groups_.contains(record.group) && quota_.groups <= 0) {
        quota_.refused_groups += is_join || !record.sources.empty() ? 1U : 0U;
        return;
    }
    edit(record.group, [&](Group& group) {
        if (version != Version::v3 && is_join)
            (version == Version::v1 ? group.v1_until : group.v2_until) =
                now + query_intervals() + response_interval();
        // RFC 9776 section 7.3.2: an older host would not speak up against these, nor could an
        // older query ask.
        const bool has_v1 = group.v1_until > now || timers_.version == Version::v1;
        const bool has_older = has_v1 || group.v2_until > now || timers_.version == Version::v2;
        const bool is_ignored = (has_older && record.change == Change::block) ||
                                (has_v1 && record.change == Change::to_include);
        if (!is_ignored)
            apply(has_older && is_join ? Record{record.change, record.group} : record, group, now);
    });
}

void Querier::hear(const Query& query, const Message& message, Time now) {
    const Address& theirs = message.sender;
    // A snooping switch without an address asks only while no router does (RFC 4541 section 2.1.1).
    if ((address_ == Address{} && !message.will_yield) ||
        (theirs != Address{} && theirs < address_)) {
        if (!other_querier_ || theirs <= other_querier_->address ||
            other_querier_->address == Address{})
            other_querier_ = {theirs, message.version, {}, query.robustness, query.interval};
        if (theirs == other_querier_->address)
            other_querier_->until = now + query_intervals() + (response_interval() / 2);
    }
    if (query.suppresses || !groups_.contains(query.group))
        return;
    edit(query.group, [&](Group& group) {
        const Time soon = now + (robustness() * query.max_response);
        if (query.sources.empty())
            group.expiry = std::min(group.expiry, soon);
        for (auto& [source, state] : group.sources)
            if (query.sources.contains(source))
                state.expiry = std::min(state.expiry, soon);
    });
}

// What a report has renewed meanwhile is asked for with the S flag, so that no router lowers it.
void Querier::send_queries(const Address& address, Group& group, Time now,
                           std::vector<Query>& queries) const {
    const auto is_renewed = [&](Time expiry) { return expiry > now + last_member_time(); };
    const Query form{
        address, {}, timers_.last_member_interval, false, own_robustness, timers_.query_interval};
    if (group.queries > 0) {
        group.queries--;
        queries.emplace_back(form).suppresses = is_renewed(group.expiry);
    }
    for (const bool suppresses : {false, true}) {
        Query query = form;
        query.suppresses = suppresses;
        for (auto& [source, state] : group.sources)
            if (state.queries > 0 && is_renewed(state.expiry) == suppresses) {
                state.queries--;
                query.sources.insert(source);
            }
        if (!query.sources.empty())
            queries.push_back(std::move(query));
    }
    group.next_query = now + timers_.last_member_interval;
}

void Querier::expire(Group& group, Time now) {
    group.expiry = group.expiry > now ? group.expiry : never;
    for (auto& [source, state] : group.sources)
        state.expiry = state.expiry > now ? state.expiry : never;
    if (group.expiry == never)
        quota_.sources += static_cast<std::int64_t>(std::erase_if(
            group.sources, [](const auto& one) { return one.second.expiry == never; }));
}

std::vector<Query> Querier::advance(Time now) {
    std::vector<Query> queries;
    if (other_querier_ && other_querier_->until <= now) {
        other_querier_.reset();
        next_general_ = now;
    }
    if (!other_querier_ && next_general_ <= now) {
        // The first asks for quick answers, as nothing is forwarded until they come.
        const auto response = startup_queries_ == own_robustness
                                  ? std::min<std::chrono::milliseconds>(1s, response_interval())
                                  : response_interval();
        queries.push_back({{}, {}, response, false, own_robustness, timers_.query_interval});
        startup_queries_ = std::max(startup_queries_ - 1, 0);
        next_general_ = now + (std::chrono::milliseconds(timers_.query_interval) /
                               (startup_queries_ > 0 ? 4 : 1));
    }
    while (!wakes_.empty() && wakes_.begin()->first <= now) {
        const Address address = wakes_.begin()->second;
        edit(address, [&](Group& group) {
            if (group.next_query <= now)
                send_queries(address, group, now, queries);
            expire(group, now);
        });
    }
    return queries;
}

Time Querier::next_event() const {
    return std::min(other_querier_ ? other_querier_->until : next_general_,
                    wakes_.empty() ? Time::max() : wakes_.begin()->first);
}

Filter Querier::filter(const Address& group) const {
    const auto found = groups_.find(group);
    if (found == groups_.end())
        return {};
    Filter filter{found->second.expiry != never};
    for (const auto& [source, state] : found->second.sources)
        if (!filter.excludes || state.expiry == never)
            filter.sources.insert(source);
    return filter;
}

std::vector<Address> Querier::groups() const {
    std::vector<Address> all;
    all.reserve(groups_.size());
    for (const auto& [address, group] : groups_)
        all.push_back(address);
    return all;
}

} // namespace bier::protocols::gmp

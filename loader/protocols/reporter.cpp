#include "protocols/reporter.hpp"

namespace bier::protocols::gmp {

void Reporter::set(const Address& group, Filter filter) {
    if (filter.sources.size() > max_sources_sent)
        filter = {true};
    const auto known = wanted_.find(group);
    if (known != wanted_.end() ? known->second == filter : filter.is_empty())
        return;
    if (filter.is_empty())
        wanted_.erase(known);
    else
        wanted_[group] = std::move(filter);
    changed_.insert(group);
}

void Reporter::ask(const Address& group) {
    if (group == Address{})
        is_asked_for_all_ = true;
    else if (wanted_.contains(group))
        asked_.insert(group);
}

Record Reporter::record_of(const Address& group, bool is_change) const {
    const auto known = wanted_.find(group);
    const Filter filter = known != wanted_.end() ? known->second : Filter{};
    if (is_change || filter.is_empty())
        return {filter.excludes ? Change::to_exclude : Change::to_include, group, filter.sources};
    return filter.record_for(group);
}

std::vector<Record> Reporter::take(Time now, std::size_t most) {
    std::vector<Record> records = take_changes(now, most);
    std::ranges::move(take_round(now, most - records.size()), std::back_inserter(records));
    return records;
}

std::vector<Record> Reporter::take_changes(Time now, std::size_t most) {
    using namespace std::chrono_literals;
    while (!deferred_.empty() && deferred_.begin()->first <= now)
        ask(deferred_.extract(deferred_.begin()).value().second);
    std::vector<Record> records;
    while (records.size() < most && !changed_.empty()) {
        records.push_back(record_of(changed_.extract(changed_.begin()).value(), true));
        repeats_.emplace_back(now + 500ms, records.back().group);
    }
    while (records.size() < most && !asked_.empty())
        records.push_back(record_of(asked_.extract(asked_.begin()).value(), false));
    for (; records.size() < most && !repeats_.empty() && repeats_.front().first <= now;
         repeats_.pop_front())
        records.push_back(record_of(repeats_.front().second, true));
    return records;
}

std::vector<Record> Reporter::take_round(Time now, std::size_t most) {
    using namespace std::chrono_literals;
    std::vector<Record> records;
    if (begins_round(now)) {
        is_asked_for_all_ = false;
        cursor_.emplace();
        next_round_ = now + 1s;
    }
    while (cursor_ && records.size() < most) {
        const auto next = wanted_.upper_bound(*cursor_);
        cursor_ = next != wanted_.end() ? std::optional(next->first) : std::nullopt;
        if (next != wanted_.end())
            records.push_back(record_of(next->first, false));
    }
    return records;
}

Time Reporter::next_event() const {
    if (cursor_ || !changed_.empty() || !asked_.empty())
        return {};
    return std::min({is_asked_for_all_ ? next_round_ : Time::max(),
                     repeats_.empty() ? Time::max() : repeats_.front().first,
                     deferred_.empty() ? Time::max() : deferred_.begin()->first});
}

} // namespace bier::protocols::gmp

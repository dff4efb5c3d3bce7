#include "joins/pim/downstream.hpp"

#include "base/keys.hpp"
#include "protocols/querier.hpp"

namespace bier::joins::pim {
namespace {

wire::Entry state_key(wire::Entry entry) {
    if (entry.tree == Tree::shared)
        entry.address = {};
    return entry;
}

} // namespace

Downstream::State* Downstream::admit(const Address& group, const wire::Entry& entry, Time expiry) {
    const auto known = groups_.find(group);
    const bool is_new = known == groups_.end() || !known->second.contains(state_key(entry));
    const bool has_source = entry.tree != Tree::shared;
    const char* limit = nullptr;
    if (entry.tree != Tree::source && contains(settings_.ssm_groups, group))
        limit = "ssm-groups";
    else if (known == groups_.end() && groups_.size() >= settings_.max_groups)
        limit = "max-groups";
    else if (is_new && has_source && source_count_ >= settings_.max_sources)
        limit = "max-sources";
    else if (is_new && has_source && known != groups_.end() &&
             known->second.size() - known->second.count({Tree::shared, {}}) >=
                 gmp::Querier::max_sources_in_group)
        limit = "sources-in-group";
    if (limit != nullptr) {
        refusals_ = {refusals_.count + 1, limit, group, expiry};
        return nullptr;
    }
    State& state = groups_[group][state_key(entry)];
    if (is_new) {
        source_count_ += has_source ? 1U : 0U;
        changes_.insert(group);
    }
    state.expiry = std::max(state.expiry, expiry);
    deadline_.note(state.expiry);
    return &state;
}

template <typename Predicate>
void Downstream::erase_if(const Address& group, Predicate holds) {
    const auto known = groups_.find(group);
    if (known == groups_.end())
        return;
    std::erase_if(known->second, [&](const auto& one) {
        if (!holds(one.first, one.second))
            return false;
        source_count_ -= one.first.tree != Tree::shared ? 1U : 0U;
        changes_.insert(group);
        return true;
    });
    if (known->second.empty())
        groups_.erase(known);
}

void Downstream::hear(const wire::GroupSet& set, std::uint16_t holdtime, const Address& from,
                      std::chrono::milliseconds delay, Time now) {
    const Time expiry = after_holdtime(now, holdtime);
    const auto has = [](const std::vector<wire::Entry>& entries, const wire::Entry& entry) {
        return std::ranges::count(entries, entry) != 0;
    };
    // A join of the shared tree takes back the prunes from it that it does not repeat.
    const bool joins_shared = std::ranges::count(set.joins, Tree::shared, &wire::Entry::tree) != 0;
    erase_if(set.group, [&](const wire::Entry& entry, const State&) {
        return entry.tree == Tree::source_on_shared &&
               (has(set.joins, entry) || (joins_shared && !has(set.prunes, entry)));
    });
    for (const wire::Entry& entry : set.joins)
        if (State* state =
                entry.tree != Tree::source_on_shared ? admit(set.group, entry, expiry) : nullptr) {
            if (state->joiner != from)
                changes_.insert(set.group);
            *state = {state->expiry, Time::max(), from, entry.address};
        }
    for (const wire::Entry& entry : set.prunes) {
        const auto group = groups_.find(set.group);
        const bool is_known = group != groups_.end() && group->second.contains(state_key(entry));
        State* state = is_known ? &group->second.at(state_key(entry)) : nullptr;
        if (entry.tree == Tree::source_on_shared)
            state = admit(set.group, entry, expiry);
        if (state == nullptr || (entry.tree == Tree::source_on_shared && is_known))
            continue;
        state->pending = std::min(state->pending, now + delay);
        deadline_.note(state->pending);
    }
}

std::vector<wire::GroupSet> Downstream::expire(Time now) {
    std::vector<wire::GroupSet> pruned;
    if (refusals_.until < now)
        refusals_.limit.clear();
    if (!deadline_.take(now))
        return pruned;
    for (const Address& group : groups()) {
        wire::GroupSet set{group};
        for (auto& [entry, state] : groups_.at(group)) {
            if (state.pending <= now && entry.tree == Tree::source_on_shared) {
                state.pending = Time::max();
                changes_.insert(group);
            } else if (state.pending <= now) {
                state.expiry = now;
                set.prunes.push_back({entry.tree, state.rp});
            }
            if (state.expiry > now)
                deadline_.note(std::min(state.expiry, state.pending));
        }
        erase_if(group,
                 [&](const wire::Entry&, const State& state) { return state.expiry <= now; });
        if (!set.prunes.empty())
            pruned.push_back(std::move(set));
    }
    return pruned;
}

void Downstream::clear() {
    for (const auto& [group, states] : std::exchange(groups_, {}))
        changes_.insert(group);
    source_count_ = 0;
}

Filter Downstream::filter(const Address& group) const {
    Filter filter{false, sources(group)};
    if (!joiner(group, {Tree::shared, {}}))
        return filter;
    Filter shared{true};
    for (const auto& [entry, state] : groups_.at(group))
        if (entry.tree == Tree::source_on_shared && state.pending == Time::max())
            shared.sources.insert(entry.address);
    filter.add(shared);
    return filter;
}

Sources Downstream::sources(const Address& group) const {
    Sources named;
    if (const auto known = groups_.find(group); known != groups_.end())
        for (const auto& [entry, state] : known->second)
            if (entry.tree == Tree::source)
                named.insert(entry.address);
    return named;
}

std::optional<Address> Downstream::joiner(const Address& group, wire::Entry entry) const {
    const auto known = groups_.find(group);
    if (known == groups_.end() || !known->second.contains(state_key(entry)))
        return std::nullopt;
    return known->second.at(state_key(entry)).joiner;
}

std::vector<Address> Downstream::groups() const {
    return keys_of(groups_);
}

} // namespace bier::joins::pim

#include "joins/pim/asserts.hpp"

namespace bier::joins::pim {
namespace {

constexpr std::chrono::seconds assert_time(180);
constexpr std::chrono::seconds assert_override_interval(3);

// Of equal metrics, the higher address wins.
bool beats(const wire::Metric& one, const Address& of_one, const wire::Metric& other,
           const Address& of_other) {
    return one != other ? one < other : of_one > of_other;
}

} // namespace

void Asserts::store(const Key& key, const State& state) {
    const auto known = states_.find(key);
    if (known == states_.end() && states_.size() >= limit) {
        refused_++;
        return;
    }
    if (known == states_.end() || known->second.winner != state.winner ||
        known->second.yields != state.yields)
        changes_.insert(key.first);
    states_[key] = state;
    deadline_.note(state.until);
}

void Asserts::erase(const Key& key) {
    changes_.insert(key.first);
    states_.erase(key);
}

void Asserts::win(const Key& key, const Address& source, const wire::Metric& metric, Time now) {
    due_.push_back({key.first, source, metric});
    store(key, {std::nullopt, metric, now + assert_time - assert_override_interval});
}

void Asserts::hear_data(const Address& group, const Address& source, const StanceFor& own,
                        Time now) {
    for (const Address& tree : {source, Address{}}) {
        if (winner(group, tree))
            return;
        // Also as the winner, since the other router has missed that or is new.
        if (const auto metric = own(tree).metric)
            return win({group, tree}, source, *metric, now);
    }
}

bool Asserts::run(const Key& key, const wire::Assert& message, const Address& from,
                  const Stance& own, Time now) {
    const auto known = states_.find(key);
    const State* state = known != states_.end() ? &known->second : nullptr;
    const bool is_better = own.metric && beats(*own.metric, own.address, message.metric, from);
    const bool is_void =
        message.metric == wire::infinite || message.metric.is_rpt != (key.second == Address{});
    const bool had_state = state != nullptr;
    const bool has_lost = had_state && state->winner;
    const State lost{from, message.metric, now + assert_time,
                     own.forwards || (has_lost && state->yields && !own.is_toward_root)};
    if (has_lost && state->winner == from && (is_void || is_better))
        erase(key);
    else if (!has_lost && is_better)
        win(key, message.source, own.metric.value_or(wire::infinite), now);
    else if (!is_void && own.is_tracked &&
             (!has_lost || state->winner == from ||
              beats(message.metric, from, state->metric, state->winner.value_or(from))))
        store(key, lost);
    return had_state || states_.contains(key);
}

void Asserts::hear(const wire::Assert& message, const Address& from, const StanceFor& own,
                   Time now) {
    const auto& [group, source, metric] = message;
    const bool is_settled =
        source != Address{} && run({group, source}, message, from, own(source), now);
    if (!is_settled && metric.is_rpt)
        run({group, {}}, message, from, own({}), now);
}

void Asserts::hear_join(const Address& group, const Address& source) {
    if (winner(group, source))
        erase({group, source});
}

void Asserts::review(const Address& group, const StanceFor& own) {
    const auto range = of_group(states_, group);
    for (auto [key, state] : std::vector<std::pair<Key, State>>(range.begin(), range.end())) {
        const Stance stance = own(key.second);
        if (!state.winner && !stance.metric) {
            due_.push_back({group, key.second, wire::infinite});
            erase(key);
        } else if (!state.winner) {
            states_.at(key).metric = stance.metric.value_or(wire::infinite);
        } else if (!stance.is_tracked || (stance.metric && beats(*stance.metric, stance.address,
                                                                 state.metric, *state.winner))) {
            erase(key);
        } else if (stance.forwards) {
            state.yields = true;
            store(key, state);
        }
    }
}

void Asserts::forget_if(const std::function<bool(const Address&)>& holds) {
    std::erase_if(states_, [&](const auto& one) {
        const auto& winner = one.second.winner;
        return winner && holds(*winner) && (changes_.insert(one.first.first), true);
    });
}

std::vector<wire::Assert> Asserts::advance(Time now) {
    if (deadline_.take(now))
        for (const auto& [key, state] : std::map(states_)) {
            if (state.until > now)
                deadline_.note(state.until);
            else if (state.winner)
                erase(key);
            else
                win(key, key.second, state.metric, now);
        }
    return std::exchange(due_, {});
}

std::optional<Address> Asserts::winner(const Address& group, const Address& source) const {
    const auto known = states_.find({group, source});
    return known != states_.end() ? known->second.winner : std::nullopt;
}

Sources Asserts::won_by_others(const Address& group, const Address& than) const {
    Sources sources;
    for (const auto& [key, state] : of_group(states_, group))
        if (key.second != Address{} && state.winner.value_or(than) != than)
            sources.insert(key.second);
    return sources;
}

Sources Asserts::lost(const Address& group) const {
    Sources sources;
    for (const auto& [key, state] : of_group(states_, group))
        if (state.yields)
            sources.insert(key.second);
    return sources;
}

} // namespace bier::joins::pim

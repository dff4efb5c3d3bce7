#include "joins/pim/upstream.hpp"

namespace bier::joins::pim {
namespace {

wire::GroupSet joins_of(const Address& group, const Joined& joined) {
    wire::GroupSet set{group};
    if (joined.rp)
        set.joins.push_back({Tree::shared, *joined.rp});
    for (const Address& source : joined.sources)
        set.joins.push_back({Tree::source, source});
    return set;
}

} // namespace

void Upstream::set(const Address& group, Joined joined) {
    const auto known = joined_.find(group);
    const Joined before = known != joined_.end() ? known->second : Joined{};
    if (joined == before)
        return;
    Joined& former = due_[group];
    former.rp = before.rp ? before.rp : former.rp;
    former.sources.insert(before.sources.begin(), before.sources.end());
    if (joined == Joined{})
        joined_.erase(group);
    else
        joined_[group] = std::move(joined);
}

void Upstream::repeat_all() {
    for (const auto& [group, joined] : joined_)
        due_.try_emplace(group);
}

void Upstream::overhear(const wire::GroupSet& set) {
    const auto known = joined_.find(set.group);
    const auto cuts_off = [&](const wire::Entry& prune) {
        const auto& [rp, sources, pruned] = known->second;
        if (prune.tree == Tree::source_on_shared && rp && !pruned.contains(prune.address))
            return true;
        return prune.tree == Tree::shared ? rp || !sources.empty()
                                          : sources.contains(prune.address);
    };
    if (known == joined_.end() || std::ranges::none_of(set.prunes, cuts_off))
        return;
    // Two routers that each prune what the other wants would answer each other for ever.
    if (std::ranges::count(set.prunes, Tree::source_on_shared, &wire::Entry::tree) != 0)
        overrides_.insert(set.group);
    else
        due_.try_emplace(set.group);
}

std::vector<wire::GroupSet> Upstream::take(Time now, std::chrono::seconds interval,
                                           std::size_t most) {
    if (next_refresh_ <= now || next_refresh_ > now + interval) {
        next_refresh_ = now + interval;
        repeat_all();
    }
    std::vector<wire::GroupSet> sets;
    for (const Address& group : std::exchange(overrides_, {}))
        if (joined_.contains(group) && !due_.contains(group))
            sets.push_back(joins_of(group, joined_.at(group)));
    while (!due_.empty() && sets.size() < most) {
        const auto due = due_.extract(due_.begin());
        const auto known = joined_.find(due.key());
        const Joined joined = known != joined_.end() ? known->second : Joined{};
        wire::GroupSet set = joins_of(due.key(), joined);
        if (const auto& former = due.mapped().rp; former && !joined.rp)
            set.prunes.push_back({Tree::shared, *former});
        for (const Address& source : joined.pruned)
            set.prunes.push_back({Tree::source_on_shared, source});
        for (const Address& source : due.mapped().sources)
            if (!joined.sources.contains(source))
                set.prunes.push_back({Tree::source, source});
        if (!set.joins.empty() || !set.prunes.empty())
            sets.push_back(std::move(set));
    }
    return sets;
}

} // namespace bier::joins::pim

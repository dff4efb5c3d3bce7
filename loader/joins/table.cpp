#include "joins/table.hpp"

#include "bier/tables.h"

namespace bier::joins {

void JoinTable::report(const JoinSource* source, Receiver receiver, const Address& group,
                       Report report) {
    Reports& reports = groups_[group];
    const auto is_joined = [&] {
        const auto first = reports.lower_bound({receiver, nullptr});
        return first != reports.end() && first->first.first == receiver ? 1U : 0U;
    };
    sizes_[receiver] -= is_joined();
    Report& known = reports[{receiver, source}];
    if (known.filter != report.filter || known.may_want_all != report.may_want_all)
        (std::holds_alternative<routing::CounterSlot>(receiver) ? joined_here_ : outdated_)
            .insert(group);
    known = std::move(report);
    if (known.filter.is_empty() && !known.may_want_all)
        reports.erase({receiver, source});
    sizes_[receiver] += is_joined();
    if (reports.empty())
        groups_.erase(group);
}

Filter JoinTable::reported(const JoinSource* source, Receiver receiver,
                           const Address& group) const {
    const auto reports = groups_.find(group);
    return reports != groups_.end() && reports->second.contains({receiver, source})
               ? reports->second.at({receiver, source}).filter
               : Filter{};
}

template <typename Predicate>
void JoinTable::withdraw_if(Predicate holds) {
    std::vector<std::pair<Address, Reports::key_type>> found;
    for (const auto& [group, reports] : groups_)
        for (const auto& [key, report] : reports)
            if (holds(group, key.first, report))
                found.emplace_back(group, key);
    for (const auto& [group, key] : found)
        report(key.second, key.first, group, {});
}

void JoinTable::expire(Time now) {
    withdraw_if([&](const Address&, Receiver, const Report& one) { return one.until < now; });
}

void JoinTable::review(routing::CounterSlot port, bool is_gone) {
    withdraw_if([&](const Address& group, Receiver receiver, const Report&) {
        if (receiver == Receiver(port))
            review(group);
        return receiver == Receiver(port) && is_gone;
    });
}

void JoinTable::review_all() {
    for (const auto& [group, reports] : groups_)
        review(group);
}

Wanted JoinTable::wanted(const Address& group) const {
    Wanted wanted;
    const auto found = groups_.find(group);
    if (found == groups_.end())
        return wanted;
    for (const auto& [key, report] : found->second) {
        const auto* port = std::get_if<routing::CounterSlot>(&key.first);
        const auto is_same = [&, &key = key](const auto& other) {
            return other.first.first == key.first;
        };
        (port != nullptr ? wanted.ports[*port] : wanted.routers[std::get<BfrId>(key.first)])
            .add(report.may_want_all && std::ranges::count_if(found->second, is_same) == 1
                     ? Filter{true}
                     : report.filter);
    }
    return wanted;
}

bool JoinTable::has_room_for(const Address& group) const {
    return groups_.size() < BIER_MAX_GROUP_ENTRIES || groups_.contains(group);
}

std::size_t JoinTable::groups_on(routing::CounterSlot port) const {
    return sizes_.contains(port) ? sizes_.at(port) : 0;
}

std::set<Address> JoinTable::take_outdated(std::size_t most) {
    std::set<Address> taken = std::exchange(joined_here_, {});
    for (; most > 0 && !outdated_.empty(); most--)
        taken.insert(outdated_.extract(outdated_.begin()));
    return taken;
}

} // namespace bier::joins

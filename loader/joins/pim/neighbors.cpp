#include "joins/pim/neighbors.hpp"

namespace bier::joins::pim {

void Neighbors::configure(const Address& address, wire::Hello own, std::chrono::seconds interval,
                          Time now) {
    own.addresses.resize(std::min(own.addresses.size(), max_secondaries));
    if (address != address_ || own != own_) {
        next_hello_ = now;
        owes_hello_ = true;
    }
    address_ = address;
    own_ = std::move(own);
    interval_ = interval;
    if (!is_active())
        all_.clear();
}

Neighbors::News Neighbors::hear(const Address& from, const Mac& mac, wire::Hello hello, Time now) {
    if (hello.holdtime == 0)
        return all_.erase(from) != 0 ? News::changed : News::none;
    if (all_.size() >= limit && !all_.contains(from))
        return News::refused;
    hello.addresses.resize(std::min(hello.addresses.size(), max_secondaries));
    // An address that has moved, as with VRRP, is its latest owner's (section 4.3.4).
    for (auto& [address, other] : all_)
        if (address != from)
            std::erase_if(other.hello.addresses, [&](const Address& one) {
                return std::ranges::count(hello.addresses, one) != 0;
            });
    const auto [known, is_new] = all_.try_emplace(from);
    const Time until = after_holdtime(now, hello.holdtime);
    const Neighbor before = std::exchange(known->second, {std::move(hello), mac, until});
    if (!is_new && before.hello.generation_id == known->second.hello.generation_id)
        return before.hello == known->second.hello && before.mac == mac ? News::none
                                                                        : News::changed;
    owes_hello_ = true;
    next_hello_ = std::min(next_hello_, last_hello_ + std::chrono::milliseconds(100));
    return News::started;
}

bool Neighbors::expire(Time now) {
    return std::erase_if(all_, [&](const auto& one) { return one.second.until <= now; }) != 0;
}

bool Neighbors::take_hello(Time now, bool at_once) {
    if (!is_active() || (now < next_hello_ && !(at_once && owes_hello_)))
        return false;
    owes_hello_ = false;
    last_hello_ = now;
    // One that nobody hears may have been sent into a port that did not forward yet.
    next_hello_ = now + (all_.empty() ? std::min(interval_, std::chrono::seconds(5)) : interval_);
    return true;
}

Time Neighbors::next_event() const {
    Time next = is_active() ? next_hello_ : Time::max();
    for (const auto& [address, neighbor] : all_)
        next = std::min(next, neighbor.until);
    return next;
}

std::optional<Address> Neighbors::find(const Address& address) const {
    if (all_.contains(address))
        return address;
    for (const auto& [primary, neighbor] : all_)
        if (std::ranges::count(neighbor.hello.addresses, address) != 0)
            return primary;
    return std::nullopt;
}

Address Neighbors::designated_router() const {
    const bool all_have_priority = std::ranges::all_of(
        all_, [](const auto& one) { return one.second.hello.dr_priority.has_value(); });
    const auto rank = [&](const Address& address, const wire::Hello& hello) {
        return std::pair(all_have_priority ? hello.dr_priority.value_or(0) : 0, address);
    };
    auto best = rank(address_, own_);
    for (const auto& [address, neighbor] : all_)
        best = std::max(best, rank(address, neighbor.hello));
    return best.second;
}

std::chrono::milliseconds Neighbors::prune_delay() const {
    if (all_.size() < 2)
        return {};
    wire::LanPruneDelay longest;
    for (const auto& [address, neighbor] : all_) {
        const auto& delay = neighbor.hello.delay;
        if (!delay) {
            longest = {};
            break;
        }
        longest = {std::max(longest.propagation, delay->propagation),
                   std::max(longest.override_interval, delay->override_interval)};
    }
    return longest.propagation + longest.override_interval;
}

} // namespace bier::joins::pim

#include "router/mac_addresses.hpp"

#include <algorithm>
#include <thread>

#include <linux/neighbour.h>

namespace bier::router {
namespace {

using namespace std::chrono_literals;

// Covers the kernel's three solicitations, and duplicate address detection on a link just up.
constexpr auto patience = 4s;
// A daemon does nothing else while it waits, so one that has failed before gets one solicitation.
constexpr auto patience_after_failure = 200ms;

constexpr std::size_t crowd = 128; // the kernel's gc_thresh1, beyond which it evicts entries
constexpr std::ptrdiff_t asked_at_once = 256;
constexpr auto first_pause = 250ms;
constexpr auto longest_wait = 2s;
// Each hears the others' ARP requests. This holds those for one absent host to ten a second.
constexpr auto pause_per_gateway = 100ms;

constexpr unsigned fixed = NUD_PERMANENT | NUD_NOARP;
constexpr unsigned confirmed = NUD_REACHABLE | fixed;
constexpr unsigned valid = confirmed | NUD_STALE | NUD_DELAY | NUD_PROBE;

} // namespace

void MacAddresses::follow(const std::set<net::Gateway>& gateways, bool is_probed) {
    std::erase_if(known_, [&](const auto& entry) { return !gateways.contains(entry.first); });
    for (const net::Gateway& gateway : gateways)
        known_.try_emplace(gateway);
    is_probed_ = is_probed;
}

bool MacAddresses::is_crowd() const {
    return known_.size() > crowd;
}

std::optional<Mac> MacAddresses::find(const net::Gateway& gateway) const {
    const auto found = known_.find(gateway);
    return found != known_.end() ? found->second.mac : std::nullopt;
}

void MacAddresses::await(net::Netlink& netlink) {
    if (is_crowd())
        await_crowd(netlink);
    else
        await_few(netlink);
    for (auto& [gateway, known] : known_)
        known.has_failed = !known.mac;
}

bool MacAddresses::Known::is_awaited(Clock::time_point since) const {
    return !mac && Clock::now() < since + (has_failed ? patience_after_failure : patience);
}

void MacAddresses::await_few(net::Netlink& netlink) {
    const Clock::time_point start = Clock::now();
    for (auto& [gateway, known] : known_)
        known = {.has_failed = known.has_failed && !known.mac};
    const auto is_open = [&](const auto& entry) { return entry.second.is_awaited(start); };
    for (auto pause = 0ms; pause == 0ms || std::ranges::any_of(known_, is_open);
         pause = std::min(pause * 2 + 1ms, 100ms)) {
        std::this_thread::sleep_for(pause);
        auto entries = net::list_neighbors(netlink);
        const bool is_first = pause == 0ms;
        for (auto& [gateway, known] : known_) {
            const auto& [mac, state] = entries[gateway];
            // An old unconfirmed entry may hold a MAC address that has changed since.
            if (!known.mac && (state & (is_first ? confirmed : valid)) != 0)
                known.mac = mac;
            else if (!known.mac && (state != NUD_INCOMPLETE || (is_first && known.has_failed)))
                net::solicit(netlink, gateway);
        }
    }
}

// The kernel confirms an entry only when it sends by it.
void MacAddresses::refresh(net::Netlink& netlink) {
    if (is_crowd())
        return refresh_crowd(netlink);
    auto entries = net::list_neighbors(netlink);
    for (auto& [gateway, known] : known_) {
        const auto& [mac, state] = entries[gateway];
        if ((state & valid) != 0)
            known.mac = mac;
        else if (state == NUD_FAILED)
            known = {.has_failed = true};
        if (state == NUD_NONE || state == NUD_STALE || state == NUD_FAILED)
            net::use_neighbor(netlink, gateway);
    }
}

void MacAddresses::await_crowd(net::Netlink& netlink) {
    const Clock::time_point start = Clock::now();
    for (auto& [gateway, known] : known_)
        if (!known.mac && !known.is_asked)
            known = {.has_failed = known.has_failed};
    const auto is_open = [&](const auto& entry) {
        const Known& known = entry.second;
        const bool awaits_turn = !known.mac && !known.has_failed && known.pause == 0s;
        return awaits_turn || known.is_awaited(start);
    };
    for (refresh_crowd(netlink); std::ranges::any_of(known_, is_open); refresh_crowd(netlink))
        std::this_thread::sleep_for(10ms);
}

// A MAC address is kept until another answers, so that a way which heals needs no discovery.
void MacAddresses::take_entry(net::Netlink& netlink, const net::Gateway& gateway,
                              const net::NeighborEntry& entry, Known& known) const {
    const Clock::time_point now = Clock::now();
    const Clock::duration longest = pause_per_gateway * known_.size();
    unsigned trusted = is_probed_ ? valid : confirmed;
    if (known.is_asked || known.is_doubted)
        trusted = known.is_asked ? valid : fixed;
    const bool is_found = (entry.state & trusted) != 0;
    if (!is_found && (!known.is_asked || now < known.due))
        return;
    if (std::exchange(known.is_asked, false) && known.is_own_entry)
        net::delete_neighbor(netlink, gateway);
    known.is_doubted = false;
    if (is_found)
        known.mac = entry.mac;
    known.pause =
        is_found ? longest : std::clamp<Clock::duration>(2 * known.pause, first_pause, longest);
    known.due = known.mac && is_probed_ ? Clock::time_point::max() : now + known.pause;
}

void MacAddresses::refresh_crowd(net::Netlink& netlink) {
    auto entries = net::list_neighbors(netlink);
    for (auto& [gateway, known] : known_)
        take_entry(netlink, gateway, entries[gateway], known);
    auto asked = std::ranges::count_if(known_, [](const auto& one) { return one.second.is_asked; });
    for (auto& [gateway, known] : known_) {
        if (known.is_asked || Clock::now() < known.due || asked++ >= asked_at_once)
            continue;
        const unsigned state = entries[gateway].state;
        known.is_asked = true;
        known.is_own_entry = state == NUD_NONE;
        known.due = Clock::now() + std::clamp<Clock::duration>(known.mac ? 0s : known.pause,
                                                               first_pause, longest_wait);
        if (state != NUD_INCOMPLETE)
            net::solicit(netlink, gateway);
    }
}

std::optional<MacAddresses::Clock::time_point> MacAddresses::next_refresh() const {
    Clock::time_point next = Clock::time_point::max();
    for (const auto& [gateway, known] : known_)
        next = std::min(next, known.due);
    if (!is_crowd() || next == Clock::time_point::max())
        return std::nullopt;
    return std::max(next, Clock::now() + first_pause);
}

bool MacAddresses::take(net::Netlink& netlink, const net::NeighborNotice& notice) {
    const auto found = known_.find(notice.gateway);
    if (found == known_.end())
        return false;
    Known& known = found->second;
    const auto& [mac, state] = notice.entry;
    if (is_crowd())
        return (state & valid) != 0 && (known.mac != mac || known.is_asked);
    if (notice.has_failed)
        known = {.has_failed = true};
    if ((state & valid) == 0 || known.mac != mac)
        return true;
    if (state == NUD_STALE)
        net::use_neighbor(netlink, notice.gateway);
    return false;
}

void MacAddresses::verify(net::Netlink& netlink, const std::vector<Doubt>& doubts) {
    auto entries = net::list_neighbors(netlink);
    for (const auto& [gateway, is_new] : doubts) {
        const auto found = known_.find(gateway);
        const unsigned state = entries[gateway].state;
        if (found == known_.end() || (state & fixed) != 0)
            continue;
        // Without a new doubt the entry stays, as the machine's own traffic may be using it.
        if ((state & valid) != 0 && !is_new) {
            if (state != NUD_PROBE)
                net::probe_neighbor(netlink, gateway);
        } else if (!is_crowd()) {
            if ((state & valid) != 0)
                net::solicit(netlink, gateway);
        } else if (!found->second.is_asked) {
            found->second.is_doubted = true;
            found->second.due = {};
        }
    }
}

} // namespace bier::router

#include "joins/pim/streams.hpp"

#include <fmt/format.h>

#include "base/text.hpp"
#include "bier/lan.h"

namespace bier::joins::pim {
namespace {

constexpr std::chrono::seconds keepalive_period(210);
constexpr std::chrono::seconds recently(2);
constexpr std::chrono::seconds between_asserts(1);
constexpr std::chrono::seconds time_to_learn(10);
constexpr std::chrono::seconds time_to_prune(4); // more than a LAN's usual delay

} // namespace

Port* Streams::port_at(IfIndex ifindex) const {
    for (auto& [name, port] : ports_)
        if (port.facts().ifindex == ifindex)
            return &port;
    return nullptr;
}

bool Streams::is_up(IfIndex ifindex) const {
    return std::ranges::any_of(context_.facts.ports, [&](const auto& one) {
        return one.second.ifindex == ifindex && one.second.is_up;
    });
}

void Streams::assert_against(State& state, Time now) {
    const StreamState& stream = state.written;
    Port* port = port_at(stream.port);
    if (port == nullptr || !stream.is_rejected || now < state.next_assert)
        return;
    state.next_assert = now + between_asserts;
    port->asserts.hear_data(stream.group, stream.source, trees_.stance(*port, stream.group), now);
}

void Streams::update(State& state, Time now) {
    StreamState stream = state.written;
    const Port* port = port_at(stream.port);
    const auto [is_rejected, entry, unrouted] =
        port != nullptr ? trees_.judge(*port, stream.group, stream.source)
                        : Trees::Verdict{false, Entry::first_hop};
    state.unrouted = unrouted;
    if (entry == Entry::first_hop) {
        // No border joins a source of the domain, so what a port got while it spoke PIM must not
        // pass for one.
        state.foreign_until = std::min(state.foreign_until, now + time_to_prune);
        state.awaits_data = !is_up(stream.port) || stream.last < state.foreign_until;
    } else {
        // The shared tree goes on carrying it until it really comes by the source's.
        state.foreign_until = Time::max();
        state.awaits_data =
            entry == Entry::source_tree && state.entry != entry && stream.last + recently < now;
    }
    const Entry before = std::exchange(state.entry, state.awaits_data ? Entry::none : entry);
    borders_.set_entry(stream.group, stream.source, stream.port, state.entry);
    if (before == Entry::first_hop || entry == Entry::first_hop)
        registers_.set(stream.group, stream.source,
                       state.entry == Entry::first_hop &&
                           (port == nullptr || port->is_designated(stream.group)),
                       now);
    if (state.kept_until <= now)
        stream.is_rejected = is_rejected;
    stream.copies =
        entry == Entry::first_hop ? registers_.copies_of(stream.group, stream.source) : 0;
    if (std::exchange(state.written, stream) != stream)
        context_.output.streams.emplace_back(stream, true);
}

void Streams::see(const StreamState& seen, Time now) {
    const Key key(seen.group, {seen.source, seen.port});
    if (!is_up(seen.port) || seen.last + keepalive_period < now) {
        context_.output.streams.emplace_back(seen, false);
        borders_.set_entry(seen.group, seen.source, seen.port, Entry::none);
        if (states_.contains(key) && states_.at(key).entry == Entry::first_hop)
            registers_.set(seen.group, seen.source, false, now);
        states_.erase(key);
        return;
    }
    const auto [known, is_new] = states_.try_emplace(key, State{seen});
    State& state = known->second;
    if (is_new && started_ + recently > now && seen.copies == 0)
        state.kept_until = started_ + time_to_learn;
    const bool has_data = is_new || seen.last > state.written.last;
    const bool is_outdated = is_new || seen.copies != state.written.copies ||
                             seen.is_rejected != state.written.is_rejected ||
                             (has_data && state.awaits_data) || state.kept_until + recently > now;
    state.written = seen;
    if (is_outdated)
        update(state, now);
    if (has_data)
        assert_against(state, now);
}

void Streams::hear_packet(IfIndex port, Bytes packet, Time now) {
    const auto data = wire::forwarded(packet);
    if (!data)
        return;
    const auto known = states_.find({data->group, {data->source, port}});
    if (known == states_.end())
        see({port, data->group, data->source, now, BIER_FIRST_COPIES}, now);
    else
        assert_against(known->second, now);
    registers_.hear_packet(*data, now);
}

void Streams::update(const Address& group, Time now) {
    for (auto& [key, state] : of_group(states_, group))
        update(state, now);
}

void Streams::expect(const Address& group, const Address& source, Time now) {
    for (const auto& [name, port] : ports_) {
        const StreamState stream{port.facts().ifindex, group, source, now, 0, true};
        const State state{.written = stream, .foreign_until = Time::max()};
        if (states_.size() < BIER_MAX_STREAMS && trees_.judge(port, group, source).is_rejected &&
            states_.try_emplace({group, {source, stream.port}}, state).second)
            context_.output.streams.emplace_back(stream, true);
    }
}

std::set<Address> Streams::groups() const {
    std::set<Address> all;
    for (const auto& [key, state] : states_)
        all.insert(all.end(), key.first);
    return all;
}

void Streams::add_status(runtime::PimStatus& status) const {
    status.streams = states_.size();
    if (states_.size() >= BIER_MAX_STREAMS)
        status.problems.push_back(fmt::format("PIM watches its limit of {} streams, so further "
                                              "sources are forwarded but not registered",
                                              int{BIER_MAX_STREAMS}));
    // Only a warning, as that member may have joined it by a port that this router lacks.
    for (const auto& [key, state] : states_)
        if (const Port* port = port_at(state.written.port); state.unrouted && port != nullptr) {
            status.advice.push_back(fmt::format(
                "({}, {}) arrives on {} and is dropped, as this router has no route to {} by a PIM "
                "neighbour there; if another member of that LAN joins it there, give this router "
                "the same route",
                state.written.source.text(), state.written.group.text(), quote(port->name()),
                state.unrouted->text()));
            break;
        }
}

} // namespace bier::joins::pim

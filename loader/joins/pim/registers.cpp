#include "joins/pim/registers.hpp"

#include <fmt/format.h>

#include "bier/hash.h"

namespace bier::joins::pim {
namespace {

constexpr std::chrono::seconds register_suppression_time(60);
constexpr std::chrono::seconds register_probe_time(5);
constexpr std::chrono::seconds patience(10); // until an RP that sends no Register-Stop is reported
constexpr std::uint32_t least_copies = 10;

} // namespace

void Registers::enter(const Stream& stream, Phase phase, Time until, Time now) {
    const auto [known, is_new] = states_.try_emplace(stream);
    joined_ -= !is_new && known->second.phase == Phase::join ? 1U : 0U;
    joined_ += phase == Phase::join ? 1U : 0U;
    known->second = {phase, until, now, known->second.rp};
    deadline_.note(phase == Phase::join ? now + patience : until);
    changes_.insert(stream.first);
    if (unanswered_ == stream)
        unanswered_.reset();
}

void Registers::set(const Address& group, const Address& source, bool could_register, Time now) {
    const Stream stream(group, source);
    const auto rp = could_register ? context_.rp_of(group) : std::nullopt;
    // Another RP knows nothing of the stream, whatever the last one has said.
    if (const auto known = states_.find(stream);
        known != states_.end() ? known->second.rp == rp : !rp)
        return;
    enter(stream, rp ? Phase::join : Phase::prune, Time::max(), now);
    if (rp)
        states_.at(stream).rp = rp;
    else
        states_.erase(stream);
}

std::uint32_t Registers::copies_of(const Address& group, const Address& source) const {
    const auto known = states_.find({group, source});
    const auto rp = context_.rp_of(group);
    if (known == states_.end() || known->second.phase != Phase::join || !rp ||
        !borders_.winner(*rp))
        return 0;
    return std::max(least_copies, static_cast<std::uint32_t>(rate / joined_));
}

bool Registers::spend(Time& paid_until, Time now) {
    using namespace std::chrono_literals;
    if (paid_until > now + 1s) {
        refused_++;
        return false;
    }
    paid_until = std::max(paid_until, now) + (std::chrono::microseconds(1s) / rate);
    return true;
}

void Registers::hear_packet(const wire::Data& data, Time now) {
    if (copies_of(data.group, data.source) != 0 && spend(own_paid_until_, now))
        send(data, now);
}

void Registers::send(const wire::Data& data, Time now) {
    const auto border = borders_.winner(context_.rp_of(data.group).value_or(Address{}));
    if (!border)
        return;
    if (border->router == context_.facts.own_id())
        return relay(border->router, data, now);
    std::size_t offset = 0;
    do {
        const Bytes part =
            Bytes(data.packet)
                .subspan(offset, std::min(data.packet.size() - offset, routers::octets_in_part));
        context_.output.to_daemons.emplace_back(
            std::vector{border->router},
            routers::RegisterPart{data.group,
                                  data.source,
                                  static_cast<std::uint16_t>(offset),
                                  static_cast<std::uint16_t>(data.packet.size()),
                                  {part.begin(), part.end()}});
        offset += part.size();
    } while (offset < data.packet.size());
}

// A first hop sends the parts of one packet in a row.
void Registers::hear(BfrId sender, const routers::RegisterPart& part, Time now) {
    wire::Data& data = partial_[sender];
    if (part.offset == 0)
        data = {part.group, part.source, {}};
    const bool follows = data.group == part.group && data.source == part.source &&
                         data.packet.size() == part.offset &&
                         part.source.is_ipv4() == part.group.is_ipv4();
    data.packet.insert(data.packet.end(), part.part.begin(), part.part.end());
    if (follows && data.packet.size() < part.total)
        return;
    if (follows && data.packet.size() == part.total)
        relay(sender, data, now);
    else
        refused_++;
    partial_.erase(sender);
}

void Registers::relay(BfrId first_hop, const wire::Data& data, Time now) {
    const auto rp = context_.rp_of(data.group);
    const auto from = rp ? source_toward_(*rp) : std::nullopt;
    const Stream stream(data.group, data.source);
    if (!rp || !from || (first_hops_.size() >= limit && !first_hops_.contains(stream))) {
        refused_++;
        return;
    }
    if (!data.packet.empty() && !spend(relayed_paid_until_, now))
        return;
    first_hops_[stream] = {first_hop, now + register_suppression_time};
    deadline_.note(now + register_suppression_time);
    context_.output.registers.emplace_back(*from, *rp, wire::encode_register(*from, *rp, data));
    sent_++;
}

void Registers::hear_rp(const Address& from, const wire::RegisterStop& stop, Time now) {
    if (context_.rp_of(stop.group) != from) {
        refused_++;
        return;
    }
    for (const auto& [stream, first_hop] : of_group(first_hops_, stop.group)) {
        if (stop.source != Address{} && stop.source != stream.second)
            continue;
        const routers::RegisterStop message{stream.first, stream.second};
        if (first_hop.first == context_.facts.own_id())
            hear(message, now);
        else
            context_.output.to_daemons.emplace_back(std::vector{first_hop.first}, message);
    }
}

void Registers::hear(const routers::RegisterStop& stop, Time now) {
    const auto known = states_.find({stop.group, stop.source});
    if (known == states_.end() || known->second.phase == Phase::prune)
        return;
    // From half of that time to one and a half, so that the streams do not come back together.
    const std::chrono::milliseconds usual = register_suppression_time;
    const std::chrono::milliseconds spread(
        bier_mix(stop.group.halves().second + bier_mix(stop.source.halves().second)) %
        static_cast<std::uint64_t>(usual.count()));
    enter(known->first, Phase::prune, now + (usual / 2) + spread - register_probe_time, now);
}

void Registers::run_timers(Time now) {
    if (!deadline_.take(now))
        return;
    std::erase_if(first_hops_, [&](const auto& one) { return one.second.second <= now; });
    for (const auto& [stream, first_hop] : first_hops_)
        deadline_.note(first_hop.second);
    for (const auto& [stream, state] : states_) {
        if (state.phase == Phase::join && state.since + patience <= now) {
            unanswered_ = stream;
        } else if (state.until > now) {
            deadline_.note(state.phase == Phase::join ? state.since + patience : state.until);
        } else if (state.phase == Phase::prune) {
            enter(stream, Phase::join_pending, now + register_probe_time, now);
            send({stream.first, stream.second, {}}, now);
        } else {
            enter(stream, Phase::join, Time::max(), now);
        }
    }
}

void Registers::add_status(runtime::PimStatus& status) const {
    status.registering = joined_;
    status.registers = sent_;
    status.refused["registers"] = refused_;
    if (unanswered_ && copies_of(unanswered_->first, unanswered_->second) != 0)
        status.advice.push_back(fmt::format(
            "the RP has not stopped the Registers of ({}, {}), which carry at most {} packets a "
            "second; check that it runs, and that its route to the source leads to this domain",
            unanswered_->second.text(), unanswered_->first.text(), rate));
}

} // namespace bier::joins::pim

#include "routing/plan/segment_timers.hpp"

#include <algorithm>

#include "routing/plan/election.hpp"

namespace bier::routing {
namespace {

using std::chrono::milliseconds;

// Every member must see a withdrawal before the claim that follows it, or they would disagree on
// how long that claim has stood.
constexpr std::chrono::seconds least_absence(1);

} // namespace

void SegmentTimers::resume(const std::vector<Segment>& running) {
    for (const Segment& segment : running) {
        if (!segment.esi)
            continue;
        Memory& memory = memories_[*segment.esi];
        memory.is_new = false;
        memory.is_claimed = segment.is_open;
        if (segment.is_open)
            memory.heard_since = Time::min();
        memory.eligible = eligible_in(segment);
        for (const Address& member : memory.eligible)
            memory.alive_since[member] = Time::min();
    }
}

bool SegmentTimers::has_come(Time time) {
    if (time > now_)
        next_change_ = std::min(next_change_.value_or(time), time);
    return time <= now_;
}

void SegmentTimers::update_claim(Memory& memory, bool is_up, bool is_heard) {
    if (!memory.is_claimed && is_heard && !memory.is_new)
        memory.quiet_until = now_ + least_absence;
    if (memory.is_claimed && !is_up)
        memory.quiet_until = now_ + least_absence;
    memory.is_claimed = is_up && (memory.is_claimed || has_come(memory.quiet_until));
    if (!memory.is_claimed)
        memory.heard_since.reset();
    else if (is_heard && !memory.heard_since)
        memory.heard_since = now_;
}

void SegmentTimers::hold_election(Memory& memory, const Member& self, Segment& segment) {
    const bool is_signalled = segment.learned_from != Protocol::none;
    const milliseconds hold(is_signalled ? settings_.hold_ms : 0);
    std::map<Address, Time> alive_since;
    for (Member& member : segment.members) {
        if (member.is_alive)
            alive_since[member.address] =
                memory.alive_since.try_emplace(member.address, now_).first->second;
        member.is_eligible = member.is_alive && has_come(alive_since[member.address] + hold);
    }
    memory.alive_since = std::move(alive_since);

    std::vector<Address> eligible = eligible_in(segment);
    // From the file alone, all members start out with the same view.
    if (eligible != memory.eligible && (is_signalled || !memory.is_new)) {
        const Time until = now_ + milliseconds(settings_.handover_ms);
        memory.former.emplace_back(until, memory.eligible);
        // To a newcomer, any other may have become eligible a moment earlier by its own clock.
        if (std::ranges::count(memory.eligible, self.address) == 0) {
            std::vector<Address>& others =
                memory.former.emplace_back(until, std::vector<Address>{}).second;
            for (const auto& [address, since] : memory.alive_since)
                if (address != self.address)
                    others.push_back(address);
        }
    }
    memory.eligible = std::move(eligible);
    std::erase_if(memory.former, [&](const auto& former) {
        return former.second.empty() || has_come(former.first);
    });
    for (const auto& [until, candidates] : memory.former)
        segment.former.push_back(candidates);
}

std::vector<Segment> SegmentTimers::update(Time now, const Multihoming& settings,
                                           const Member& self,
                                           const std::vector<SegmentStatus>& statuses) {
    now_ = now;
    settings_ = settings;
    next_change_.reset();
    std::vector<Segment> segments;
    std::set<Esi> present;
    for (const SegmentStatus& status : statuses) {
        Segment& segment = segments.emplace_back(status.segment);
        segment.is_open = false;
        if (!segment.esi)
            continue;
        present.insert(*segment.esi);
        Memory& memory = memories_[*segment.esi];
        // The others cannot see this router's port without an IGP, so it stays a member as they
        // think.
        if (segment.learned_from == Protocol::none)
            memory.heard_since = Time::min();
        else
            update_claim(memory, status.is_up, status.is_heard);
        if (memory.heard_since) {
            segment.is_open = has_come(*memory.heard_since + milliseconds(settings.handover_ms));
            segment.members.push_back(self);
        }
        std::ranges::sort(segment.members, {}, &Member::address);
        hold_election(memory, self, segment);
    }
    std::erase_if(memories_, [&](const auto& entry) { return !present.contains(entry.first); });
    for (auto& [esi, memory] : memories_)
        memory.is_new = false;
    return segments;
}

std::set<Esi> SegmentTimers::claims() const {
    std::set<Esi> claimed;
    for (const auto& [esi, memory] : memories_)
        if (memory.is_claimed)
            claimed.insert(esi);
    return claimed;
}

} // namespace bier::routing

// Which counter belongs to what. A thing keeps its counter for as long as it is configured.
#pragma once

#include <map>
#include <vector>

#include "config/domain.hpp"

namespace bier {

enum class CounterSlot : std::uint32_t {};

template <typename Key>
using SlotMap = std::map<Key, CounterSlot>;

struct CounterSlots {
    SlotMap<std::string> ports;
    SlotMap<std::string> neighbors;
    SlotMap<BiftId> bifts;
    SlotMap<FlowKey> flows;
};

// A new key never gets a slot of `previous`, where packets may still be counted.
template <typename Items, typename KeyOf, typename Key>
SlotMap<Key> assign_slots(const Items& items, KeyOf key_of, const SlotMap<Key>& previous) {
    std::vector<bool> taken;
    for (const auto& [key, slot] : previous) {
        taken.resize(std::max<std::size_t>(taken.size(), number(slot) + 1));
        taken[number(slot)] = true;
    }
    SlotMap<Key> slots;
    std::uint32_t next = 0;
    for (const auto& item : items) {
        const Key& key = item.*key_of;
        while (next < taken.size() && taken[next])
            next++;
        if (slots.contains(key))
            continue;
        const auto kept = previous.find(key);
        slots.emplace_hint(slots.end(), key,
                           kept != previous.end() ? kept->second : CounterSlot{next++});
    }
    return slots;
}

// The slots that start from zero.
template <typename Key>
std::vector<CounterSlot> fresh_slots(const SlotMap<Key>& slots, const SlotMap<Key>& previous) {
    std::vector<CounterSlot> fresh;
    for (const auto& [key, slot] : slots)
        if (!previous.contains(key))
            fresh.push_back(slot);
    return fresh;
}

} // namespace bier

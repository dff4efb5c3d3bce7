// Gives each port, neighbour, BIFT and flow a place in the counter maps, which it keeps for as long
// as it is configured.
#pragma once

#include <algorithm>
#include <map>
#include <vector>

#include "config/domain.hpp"

namespace bier::routing {

enum class CounterSlot : std::uint32_t {};

template <typename Key>
using SlotMap = std::map<Key, CounterSlot>;

// As much of a map as is needed, in one block of memory: there may be a million flows.
class FlowSlots {
public:
    using Entry = std::pair<FlowKey, CounterSlot>;

    FlowSlots() = default;
    template <typename Iterator>
    FlowSlots(Iterator first, Iterator last) : entries_(first, last) {
        if (!std::ranges::is_sorted(entries_, {}, &Entry::first))
            std::ranges::sort(entries_, {}, &Entry::first);
    }

    [[nodiscard]] auto begin() const { return entries_.begin(); }
    [[nodiscard]] auto end() const { return entries_.end(); }
    [[nodiscard]] auto find(const FlowKey& key) const {
        const auto found = std::ranges::lower_bound(entries_, key, {}, &Entry::first);
        return found != end() && found->first == key ? found : end();
    }
    [[nodiscard]] CounterSlot at(const FlowKey& key) const {
        return entries_.at(static_cast<std::size_t>(find(key) - begin())).second;
    }

private:
    std::vector<Entry> entries_;
};

struct CounterSlots {
    SlotMap<std::string> ports;
    SlotMap<std::string> neighbors;
    SlotMap<BiftId> bifts;
    FlowSlots flows;
};

template <typename Slots>
std::vector<bool> taken_in(const Slots& slots) {
    std::vector<bool> taken;
    for (const auto& [key, slot] : slots) {
        taken.resize(std::max<std::size_t>(taken.size(), number(slot) + 1));
        taken[number(slot)] = true;
    }
    return taken;
}

// A new key never gets a slot of `previous`, where packets may still be counted.
template <typename Item, typename Key, typename Slots>
Slots assign_slots(const std::vector<Item>& items, Key Item::* key_of, const Slots& previous) {
    const std::vector<bool> taken = taken_in(previous);
    std::vector<std::pair<Key, CounterSlot>> slots;
    slots.reserve(items.size());
    std::uint32_t next = 0;
    for (const Item& item : items) {
        while (next < taken.size() && taken[next])
            next++;
        const auto kept = previous.find(item.*key_of);
        slots.emplace_back(item.*key_of,
                           kept != previous.end() ? kept->second : CounterSlot{next++});
    }
    return {std::move_iterator(slots.begin()), std::move_iterator(slots.end())};
}

// The slots that start from zero. A key keeps its slot, so they are those that `previous` lacks.
template <typename Slots>
std::vector<CounterSlot> fresh_slots(const Slots& slots, const Slots& previous) {
    const std::vector<bool> taken = taken_in(previous);
    std::vector<CounterSlot> fresh;
    for (const auto& [key, slot] : slots)
        if (number(slot) >= taken.size() || !taken[number(slot)])
            fresh.push_back(slot);
    return fresh;
}

} // namespace bier::routing

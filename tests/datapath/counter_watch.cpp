#include "datapath/counter_watch.hpp"

#include "kernel/counters.hpp"

namespace bier::test {

// In both maps, the key 0 stands for nothing.
CounterWatch::CounterWatch(const kernel::Datapath& datapath,
                           const std::set<std::string_view>& events)
    : maps_{{{&datapath.map("drop_counters"), {""}}, {&datapath.map("event_counters"), {""}}}} {
    const kernel::Counters named = kernel::read_counters(datapath, {});
    for (const auto& [name, counter] : named.drops)
        maps_[0].names.push_back(name);
    for (const auto& [name, counter] : named.events)
        maps_[1].names.push_back(events.contains(name) ? name : "");
    for (Watched& watched : maps_)
        watched.accepted = watched.latest = std::vector<std::uint64_t>(watched.names.size());
    read_moved();
    accept();
}

Counts CounterWatch::read_moved() {
    const std::size_t cpus = kernel::BpfMap::cpu_count();
    Counts moved;
    for (auto& [map, names, accepted, latest] : maps_) {
        const std::vector<bier_counter> by_cpu = map->dump<std::uint32_t, bier_counter>().second;
        const bier_counter* counter = by_cpu.data();
        for (std::size_t key = 0, keys = names.size(); key < keys; key++) {
            std::uint64_t packets = 0;
            for (const bier_counter* end = counter + cpus; counter != end; counter++)
                packets += counter->packets;
            latest[key] = packets;
            if (packets != accepted[key] && !names[key].empty())
                moved[std::string(names[key])] = packets - accepted[key];
        }
    }
    return moved;
}

void CounterWatch::accept() {
    for (Watched& watched : maps_)
        watched.accepted = watched.latest;
}

} // namespace bier::test

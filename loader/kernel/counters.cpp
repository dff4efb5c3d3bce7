#include "kernel/counters.hpp"

#include <array>
#include <numeric>

#include "base/error.hpp"
#include "bier/drops.h"
#include "kernel/recent.hpp"

namespace bier::kernel {
namespace {

#define BIER_NAME(id, name) std::string_view(name),
constexpr std::array drop_names{BIER_DROPS(BIER_NAME)};
constexpr std::array event_names{BIER_EVENTS(BIER_NAME)};
#undef BIER_NAME

using kernel::operator+;

bier_port_counters operator+(const bier_port_counters& a, const bier_port_counters& b) {
    return {a.rx_xdp + b.rx_xdp, a.rx_tc + b.rx_tc, a.tx_xdp + b.tx_xdp, a.tx_tc + b.tx_tc};
}

template <typename Value>
std::vector<Value> sum_cpus(const BpfMap& map) {
    const auto [keys, values] = map.dump<std::uint32_t, Value>();
    const std::size_t cpus = BpfMap::cpu_count();
    std::vector<Value> sums(keys.size());
    for (std::size_t i = 0; i < values.size(); i++)
        sums[i / cpus] = sums[i / cpus] + values[i];
    return sums;
}

// Pages are only ever added, from the first on.
std::vector<bier_counter> sum_pages(const BpfMap& pages) {
    std::vector<bier_counter> sums;
    for (std::uint32_t index = 0; const auto page = pages.inner(index); index++)
        std::ranges::copy(sum_cpus<bier_counter>(*page), std::back_inserter(sums));
    return sums;
}

std::vector<NamedCounter> by_name(std::span<const std::string_view> names, const BpfMap& map) {
    const auto sums = sum_cpus<bier_counter>(map);
    std::vector<NamedCounter> counters;
    counters.reserve(names.size());
    for (std::size_t i = 0; i < names.size(); i++)
        counters.push_back({names[i], sums.at(i + 1)}); // 0 stands for no reason
    return counters;
}

std::vector<bier_counter> sum_neighbors(const Datapath& datapath) {
    return NeighborCounters(datapath).read();
}

template <typename Slots, typename Value, typename Source>
auto by_key(const Slots& slots, std::vector<Value> (*sum)(const Source&), const Source* map) {
    // A router of layout 1 lacks one of the maps.
    const std::vector<Value> sums =
        map && slots.begin() != slots.end() ? sum(*map) : std::vector<Value>{};
    std::map<std::remove_const_t<decltype(slots.begin()->first)>, Value> counters;
    for (const auto& [key, slot] : slots)
        counters.emplace_hint(counters.end(), key, map ? sums.at(number(slot)) : Value{});
    return counters;
}

template <typename Value>
void zero(const BpfMap& map, const std::vector<routing::CounterSlot>& slots) {
    map.set_all(slots, std::vector<Value>(slots.size() * BpfMap::cpu_count()));
}

void prepare_pages(const Datapath& datapath, const BpfMap& pages, const char* name,
                   const std::vector<routing::CounterSlot>& fresh) {
    std::map<std::uint32_t, std::vector<routing::CounterSlot>> by_page;
    for (const routing::CounterSlot slot : fresh)
        by_page[number(slot) / BIER_COUNTER_PAGE_SIZE].push_back(
            routing::CounterSlot{number(slot) % BIER_COUNTER_PAGE_SIZE});

    constexpr std::size_t batch_size = 256; // of open files
    std::vector<BpfMap> created;
    routing::KeyedTable<std::uint32_t, int> batch;
    const auto flush = [&] {
        pages.set_all(batch.keys, batch.values);
        batch = {};
        created.clear();
    };
    bool past_end = false;
    for (const auto& [index, slots] : by_page) {
        // Past the first page that is missing, all are; and on Linux 6.1 each look is slow.
        if (const auto page = past_end ? std::nullopt : pages.inner(index)) {
            zero<bier_counter>(*page, slots);
            continue;
        }
        past_end = true;
        created.push_back(datapath.create_inner(
            {name, BPF_MAP_TYPE_PERCPU_ARRAY, "__u32", "bier_counter", 0}, BIER_COUNTER_PAGE_SIZE));
        batch.add(index, created.back().fd());
        if (created.size() == batch_size)
            flush();
    }
    flush();
}

template <typename Counter, typename Reason>
void name_each(const BpfMap& map, Reason end) {
    std::vector<Counter> counters;
    for (std::uint32_t reason = 0; reason < end; reason++)
        counters.insert(counters.end(), BpfMap::cpu_count(), {0, 0, static_cast<Reason>(reason)});
    std::vector<std::uint32_t> keys(end);
    std::iota(keys.begin(), keys.end(), 0);
    map.set_all(keys, counters);
}

} // namespace

void name_counters(const Datapath& datapath) {
    name_each<bier_drop_counter>(datapath.map("drop_counters"), BIER_DROP_END);
    name_each<bier_event_counter>(datapath.map("event_counters"), BIER_EVENT_END);
}

std::string_view name_of_drop(std::uint32_t reason) {
    return reason >= 1 && reason <= drop_names.size() ? drop_names.at(reason - 1) : "unknown";
}

Counters read_counters(const Datapath& datapath, const routing::CounterSlots& slots) {
    std::vector<NamedCounter> drops = by_name(drop_names, datapath.map("drop_counters"));
    auto& [name, missing] = drops.at(BIER_DROP_FRAGMENT_MISSING - 1);
    missing = missing + read_expired_reassemblies(datapath).counter;
    return {std::move(drops),
            by_name(event_names, datapath.map("event_counters")),
            by_key(slots.ports, sum_cpus<bier_port_counters>, &datapath.map("port_counters")),
            by_key(slots.ports, sum_cpus<bier_counter>, datapath.find_map("lost_counters")),
            by_key(slots.neighbors, sum_neighbors, &datapath),
            by_key(slots.bifts, sum_pages, &datapath.map("bift_pages")),
            by_key(slots.flows, sum_pages, &datapath.map("flow_pages"))};
}

NeighborCounters::NeighborCounters(const Datapath& datapath) {
    maps_.push_back(BpfMap::from_id(datapath.map("nbr_counters").id()));
    const BpfMap* pages = datapath.find_map("nbr_pages");
    for (std::uint32_t index = 0; auto page = pages ? pages->inner(index) : std::nullopt; index++)
        maps_.push_back(std::move(*page));
}

std::vector<bier_counter> NeighborCounters::read() const {
    std::vector<bier_counter> sums;
    for (const BpfMap& map : maps_)
        std::ranges::copy(sum_cpus<bier_counter>(map), std::back_inserter(sums));
    return sums;
}

RedirectWatch watch_redirects(const Datapath& datapath) {
    const auto watch = [&](const char* tracepoint, const char* program) {
        return Fd(checked(bpf_raw_tracepoint_open(tracepoint, datapath.program(program)),
                          "watch for frames that are lost after a redirect"));
    };
    return {watch("xdp_devmap_xmit", xmit_program_name),
            watch("xdp_cpumap_enqueue", enqueue_program_name)};
}

void prepare_counters(const Datapath& datapath, const routing::CounterSlots& slots,
                      const routing::CounterSlots& previous) {
    zero<bier_port_counters>(datapath.map("port_counters"),
                             routing::fresh_slots(slots.ports, previous.ports));
    zero<bier_counter>(datapath.map("lost_counters"),
                       routing::fresh_slots(slots.ports, previous.ports));
    std::vector<routing::CounterSlot> unpaged;
    std::vector<routing::CounterSlot> paged;
    for (const routing::CounterSlot slot :
         routing::fresh_slots(slots.neighbors, previous.neighbors))
        if (number(slot) < BIER_UNPAGED_NEIGHBORS)
            unpaged.push_back(slot);
        else
            paged.push_back(routing::CounterSlot{number(slot) - BIER_UNPAGED_NEIGHBORS});
    zero<bier_counter>(datapath.map("nbr_counters"), unpaged);
    prepare_pages(datapath, datapath.map("nbr_pages"), "more_counters", paged);
    prepare_pages(datapath, datapath.map("bift_pages"), "bift_counters",
                  routing::fresh_slots(slots.bifts, previous.bifts));
    prepare_pages(datapath, datapath.map("flow_pages"), "flow_counters",
                  routing::fresh_slots(slots.flows, previous.flows));
}

} // namespace bier::kernel

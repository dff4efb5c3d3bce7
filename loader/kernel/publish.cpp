#include "kernel/publish.hpp"

#include <array>
#include <cstring>
#include <future>

#include "base/error.hpp"
#include "bier/hash.h"
#include "kernel/active.hpp"
#include "kernel/counters.hpp"
#include "kernel/cpumap.hpp"
#include "kernel/devmaps.hpp"
#include "kernel/group_table.hpp"

namespace bier::kernel {
namespace {

constexpr InnerMapSpec array_of(const char* name, const char* value_type) {
    return {name, BPF_MAP_TYPE_ARRAY, "__u32", value_type, BPF_F_INNER_MAP};
}

constexpr InnerMapSpec bifts{"bifts", BPF_MAP_TYPE_HASH, "__u32", "bier_bift", 0};
constexpr InnerMapSpec ecmp_tables = array_of("ecmp_tables", "bier_ecmp_table");
constexpr InnerMapSpec fbms = array_of("fbms", "bier_fbm");
constexpr InnerMapSpec backups = array_of("backups", "bier_backup");
constexpr InnerMapSpec segments = array_of("segments", "bier_segment");
constexpr InnerMapSpec members{"members", BPF_MAP_TYPE_HASH, "bier_member", "__u32", 0};
constexpr InnerMapSpec flows{"flows", BPF_MAP_TYPE_HASH, "bier_flow_key", "bier_flow", 0};
constexpr InnerMapSpec flow_sets = array_of("flow_sets", "bier_flow_set");
constexpr InnerMapSpec limits = array_of("limits", "bier_limit");
constexpr InnerMapSpec spis{"spis", BPF_MAP_TYPE_HASH, "__u32", "bier_flow_key", 0};
constexpr InnerMapSpec protected_groups{"protected", BPF_MAP_TYPE_HASH, "bier_flow_key", "__u32",
                                        0};
constexpr InnerMapSpec addresses{"addresses", BPF_MAP_TYPE_HASH, "bier_address", "bier_own_address",
                                 0};
constexpr InnerMapSpec permits{"permits", BPF_MAP_TYPE_HASH, "bier_permit", "bier_bitstring", 0};
constexpr InnerMapSpec sources{"sources", BPF_MAP_TYPE_HASH, "bier_address", "bier_source", 0};
constexpr InnerMapSpec prefixes{"prefixes", BPF_MAP_TYPE_LPM_TRIE, "bier_prefix", "bier_source",
                                BPF_F_NO_PREALLOC};
constexpr InnerMapSpec group_ranges{"ranges", BPF_MAP_TYPE_LPM_TRIE, "bier_group_range", "__u32",
                                    BPF_F_NO_PREALLOC};
constexpr InnerMapSpec host_links{"host_links", BPF_MAP_TYPE_HASH, "__u32", "bier_host_link", 0};
constexpr InnerMapSpec saved = array_of("saved", "bier_saved_page");
constexpr InnerMapSpec manifest_text = array_of("manifest", "bier_text");

constexpr std::array packet_tables{bifts,      ecmp_tables,      fbms,      flows,   flow_sets,
                                   spis,       protected_groups, addresses, permits, sources,
                                   prefixes,   backups,          segments,  members, group_ranges,
                                   host_links, limits,           saved};

const BpfMap& outer(const Datapath& datapath, const InnerMapSpec& spec) {
    return datapath.map(std::string(spec.name) + "_gen");
}

// Each change to a map of maps returns only when all programs that were running have ended.
// Side by side, the changes share that wait.
class Jobs {
public:
    template <typename Job>
    void start(Job job) {
        running_.push_back(std::async(std::launch::async, std::move(job)));
    }

    void finish() {
        for (auto& job : running_)
            job.get();
    }

private:
    std::vector<std::future<void>> running_;
};

class GenerationWriter {
public:
    GenerationWriter(const Datapath& datapath, std::uint32_t generation)
        : datapath_(datapath), generation_(generation) {}

    template <typename Value>
    void array(const InnerMapSpec& spec, const std::vector<Value>& values) const {
        const BpfMap map = datapath_.create_inner(spec, values.size());
        map.set_from(0, values);
        outer(datapath_, spec).set(generation_, map.fd());
    }

    void zeros(const InnerMapSpec& spec, std::size_t entries) const {
        if (entries != 0)
            outer(datapath_, spec).set(generation_, datapath_.create_inner(spec, entries).fd());
    }

    template <typename Key, typename Value>
    void keyed(const InnerMapSpec& spec, const routing::KeyedTable<Key, Value>& table) const {
        const BpfMap map = datapath_.create_inner(spec, table.keys.size());
        map.set_all(table.keys, table.values);
        outer(datapath_, spec).set(generation_, map.fd());
    }

    template <typename Key>
    void members(const InnerMapSpec& spec, const std::vector<Key>& keys) const {
        keyed(spec, routing::KeyedTable<Key, __u32>{keys, std::vector<__u32>(keys.size(), 1)});
    }

    // The maps that hold both generations, one after the other.
    template <typename Value>
    void half(std::string_view name, std::uint32_t size, std::vector<Value> values) const {
        values.resize(size);
        datapath_.map(name).set_from(generation_ * size, values);
    }

    // No index leads past `values`, so what an earlier generation left there may stay.
    template <typename Value>
    void hot(std::string_view name, std::uint32_t size, const std::vector<Value>& values) const {
        const auto first = std::span(values).first(std::min<std::size_t>(values.size(), size));
        datapath_.map(name).set_from(generation_ * size, std::vector(first.begin(), first.end()));
    }

    template <typename Hot, typename Key, typename Value, typename SlotOf>
    void hot(std::string_view name, std::uint32_t size,
             const routing::KeyedTable<Key, Value>& table, SlotOf slot_of) const {
        std::vector<Hot> slots(size);
        for (std::size_t i = table.keys.size(); i-- > 0;) {
            const auto key = std::bit_cast<decltype(Hot::key)>(table.keys[i]);
            slots[slot_of(key)] = {key, table.values[i], 1};
        }
        datapath_.map(name).set_from(generation_ * size, slots);
    }

private:
    const Datapath& datapath_;
    std::uint32_t generation_;
};

void write_hot_maps(const GenerationWriter& write, const routing::Tables& tables) {
    write.hot("hot_ecmp_tables", BIER_HOT_TABLES, tables.ecmp_tables);
    write.hot("hot_fbms", BIER_HOT_FBMS, tables.fbms);
    write.hot("hot_flow_sets", BIER_HOT_SETS, tables.flow_sets);
    write.hot<bier_hot_bift>("hot_bifts", BIER_HOT_BIFTS, tables.bifts, bier_bift_slot);
    write.hot<bier_hot_source>("hot_sources", BIER_HOT_SOURCES, tables.sources,
                               [](const bier_address& key) { return bier_source_slot(&key); });
    write.hot<bier_hot_flow>("hot_flows", BIER_HOT_FLOWS, tables.flows,
                             [](const bier_flow_key& key) { return bier_flow_slot(&key); });
}

void write_lane(const Datapath& datapath, std::uint32_t generation, const routing::Tables& tables) {
    const auto lane = std::make_unique<bier_lane>();
    std::ranges::copy(tables.lane_tables, lane->tables);
    std::ranges::copy(tables.lane_rows, lane->rows);
    datapath.map("lane").set(generation, *lane);
}

// Each chunk ends in a zero, so that bpftool prints it as text.
std::vector<bier_text> in_chunks(std::string_view text) {
    std::vector<bier_text> chunks;
    while (!text.empty())
        text.remove_prefix(text.copy(chunks.emplace_back().text, BIER_TEXT_CHUNK - 1));
    return chunks;
}

template <typename Key, typename Value>
routing::KeyedTable<Key, Value> read_inner(const Datapath& datapath, const InnerMapSpec& spec) {
    const auto map = outer(datapath, spec).inner(datapath.active_generation());
    if (!map)
        return {};
    auto [keys, values] = map->dump<Key, Value>();
    return {std::move(keys), std::move(values)};
}

} // namespace

void publish(const Datapath& datapath, const routing::Tables& tables,
             const routing::CounterSlots& previous, std::string_view manifest) {
    const Active active(datapath);
    const std::uint32_t spare = 1 - active->generation;
    const GenerationWriter write(datapath, spare);
    // First and alone: its wait ends any packet still on the spare generation, in case the last
    // `apply` was killed before it could retire that.
    write.array(manifest_text, in_chunks(manifest));

    Jobs jobs;
    jobs.start([&] { write.keyed(bifts, tables.bifts); });
    jobs.start([&] { write.array(ecmp_tables, tables.ecmp_tables); });
    jobs.start([&] { write.array(fbms, tables.fbms); });
    jobs.start([&] { write.array(backups, tables.backups); });
    jobs.start([&] { write.array(segments, tables.segments); });
    jobs.start([&] { write.members(members, tables.members); });
    jobs.start([&] { write.keyed(flows, tables.flows); });
    jobs.start([&] { write.array(flow_sets, tables.flow_sets); });
    jobs.start([&] { write.array(limits, tables.limits); });
    jobs.start([&] { write.keyed(spis, tables.spis); });
    jobs.start([&] { write.members(protected_groups, tables.protected_groups); });
    jobs.start([&] { write.keyed(addresses, tables.addresses); });
    jobs.start([&] { write.keyed(permits, tables.permits); });
    jobs.start([&] { write.keyed(sources, tables.sources); });
    jobs.start([&] { write.keyed(prefixes, tables.prefixes); });
    jobs.start([&] { write.keyed(group_ranges, tables.ranges); });
    jobs.start([&] { write.keyed(host_links, tables.host_links); });
    jobs.start([&] { write.zeros(saved, tables.router.saved_pages * BpfMap::cpu_count()); });
    jobs.start([&] { prepare_counters(datapath, tables.slots, previous); });
    if (tables.router.learns_groups != 0)
        jobs.start([&] { ensure_group_table(datapath); });
    write.half("router", 1, std::vector{tables.router});
    write.half("ports", BIER_PORT_INDEX_SIZE, tables.ports);
    write.half("services", BIER_MAX_SERVICES, tables.services);
    write.hot("outputs", BIER_MAX_OUTPUTS, tables.outputs);
    write_hot_maps(write, tables);
    write_lane(datapath, spare, tables);
    write_devmaps(datapath, spare, tables);
    add_cpus(datapath, tables.router);
    jobs.finish();

    active->generation = spare;
    active->is_leaving = 0; // after a `down` that was cut short
}

void wait_for_packets(const Datapath& datapath) {
    const std::uint32_t generation = datapath.active_generation();
    const BpfMap& manifests = outer(datapath, manifest_text);
    if (const auto manifest = manifests.inner(generation))
        manifests.set(generation, manifest->fd());
}

void retire_spare(const Datapath& datapath) {
    const std::uint32_t spare = 1 - datapath.active_generation();
    // No program reads the manifest, so removing it serves as the wait for packets in flight.
    outer(datapath, manifest_text).erase(spare);
    const auto router = datapath.map("router").find<bier_router>(1 - spare).value_or(bier_router{});
    Jobs jobs;
    for (const InnerMapSpec& spec : packet_tables)
        jobs.start([&] { outer(datapath, spec).erase(spare); });
    jobs.start([&] { remove_other_cpus(datapath, router); });
    if (router.learns_groups == 0)
        jobs.start([&] { remove_group_table(datapath); });
    write_devmaps(datapath, spare, {});
    jobs.finish();
}

std::optional<std::string> read_manifest(const Datapath& datapath) {
    std::string text;
    for (const bier_text& chunk : read_inner<__u32, bier_text>(datapath, manifest_text).values)
        text.append(chunk.text, strnlen(chunk.text, sizeof(chunk.text)));
    return text.empty() ? std::nullopt : std::optional(std::move(text));
}

std::uint32_t manifest_id(const Datapath& datapath) {
    return outer(datapath, manifest_text)
        .find<std::uint32_t>(datapath.active_generation())
        .value_or(0);
}

routing::Tables read_tables(const Datapath& datapath) {
    routing::Tables tables;
    tables.bifts = read_inner<BiftId, bier_bift>(datapath, bifts);
    tables.ecmp_tables = read_inner<__u32, bier_ecmp_table>(datapath, ecmp_tables).values;
    tables.fbms = read_inner<__u32, bier_fbm>(datapath, fbms).values;
    if (datapath.find_map("backups_gen") != nullptr)
        tables.backups = read_inner<__u32, bier_backup>(datapath, backups).values;
    tables.flows = read_inner<bier_flow_key, bier_flow>(datapath, flows);
    tables.flow_sets = read_inner<__u32, bier_flow_set>(datapath, flow_sets).values;
    return tables;
}

} // namespace bier::kernel

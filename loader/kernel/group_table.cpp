#include "kernel/group_table.hpp"

#include "base/clock.hpp"

namespace bier::kernel {
namespace {

bool has_key(const routing::GroupEntries& entries, const bier_flow_key& key) {
    return std::ranges::any_of(entries.keys, [&](const bier_flow_key& one) {
        return one.service == key.service &&
               routing::from_wire(one.source) == routing::from_wire(key.source);
    });
}

std::optional<BpfMap> held_in(const Datapath& datapath, std::string_view name) {
    const BpfMap* held = datapath.find_map(name);
    return held != nullptr ? held->inner(0) : std::nullopt;
}

void ensure_held(const Datapath& datapath, std::string_view holder, const char* name,
                 const char* value_type) {
    if (const BpfMap& held = datapath.map(holder); !held.find<std::uint32_t>(0U))
        held.set(0U, datapath
                         .create_inner({name, BPF_MAP_TYPE_HASH, "bier_flow_key", value_type,
                                        BPF_F_NO_PREALLOC},
                                       BIER_MAX_GROUP_ENTRIES)
                         .fd());
}

bier_flow_key traffic_key(routing::GroupsId id, const Address& group, const Address& source) {
    return {routing::to_wire(group), routing::to_wire(source), static_cast<__u64>(id)};
}

Traffic traffic_at(const bier_traffic& stored, std::chrono::nanoseconds now) {
    using std::chrono::floor, std::chrono::seconds;
    if (stored.total.packets == 0)
        return {};
    const std::chrono::nanoseconds last(stored.last);
    Traffic traffic{stored.total, {}, now - last};
    if (const seconds passed = floor<seconds>(now) - floor<seconds>(last); passed == seconds(0))
        traffic.rate = stored.in_previous;
    else if (passed == seconds(1))
        traffic.rate = {stored.total.packets - stored.before_second.packets,
                        stored.total.bytes - stored.before_second.bytes};
    return traffic;
}

} // namespace

std::optional<GroupTable> GroupTable::of(const Datapath& datapath) {
    auto map = held_in(datapath, "groups_held");
    return map ? std::optional(GroupTable(std::move(*map), held_in(datapath, "traffic_held")))
               : std::nullopt;
}

// An entry that is there keeps its counts.
void GroupTable::start_counting(routing::GroupsId id, const Address& group,
                                const Address& source) const {
    const bier_flow_key key = traffic_key(id, group, source);
    const bier_group_traffic none{};
    if (traffic_)
        bpf_map_update_elem(traffic_->fd(), &key, &none, BPF_NOEXIST);
}

void GroupTable::count_all(const routing::Groups& groups) const {
    for (const auto& [id, of_service] : groups)
        for (const auto& [group, lists] : of_service)
            for (const auto& [source, outgoing] : lists)
                start_counting(id, group, source);
}

bool GroupTable::change(routing::GroupsId id, const Address& group,
                        const routing::OutgoingLists& before,
                        const routing::OutgoingLists& after) const {
    const routing::GroupEntries old = encode_group(id, group, before);
    const routing::GroupEntries wanted = encode_group(id, group, after);
    for (const auto& [source, outgoing] : after)
        if (!before.contains(source))
            start_counting(id, group, source);
    bool has_room = true;
    for (std::size_t i = 0; i < wanted.keys.size(); i++)
        has_room =
            bpf_map_update_elem(map_.fd(), &wanted.keys[i], &wanted.values[i], BPF_ANY) == 0 &&
            has_room;
    for (const bier_flow_key& key : old.keys)
        if (!has_key(wanted, key))
            map_.erase(key);
    for (const auto& [source, outgoing] : before)
        if (traffic_ && !after.contains(source))
            traffic_->erase(traffic_key(id, group, source));
    return has_room;
}

routing::Groups GroupTable::read() const {
    auto [keys, values] = map_.dump<bier_flow_key, bier_joiners>();
    return routing::decode_groups({std::move(keys), std::move(values)});
}

TrafficByGroup GroupTable::read_traffic() const {
    TrafficByGroup found;
    if (!traffic_)
        return found;
    const auto [keys, values] = traffic_->dump<bier_flow_key, bier_group_traffic>();
    const auto now = read_clock(CLOCK_MONOTONIC_COARSE);
    for (std::size_t i = 0; i < keys.size(); i++)
        if (const auto& [ingress, egress] = values[i];
            ingress.total.packets != 0 || egress.total.packets != 0)
            found[{routing::GroupsId{keys[i].service}, routing::from_wire(keys[i].group),
                   routing::from_wire(keys[i].source)}] = {traffic_at(ingress, now),
                                                           traffic_at(egress, now)};
    return found;
}

void ensure_group_table(const Datapath& datapath) {
    ensure_held(datapath, "traffic_held", "group_traffic", "bier_group_traffic");
    ensure_held(datapath, "groups_held", "groups", "bier_joiners");
}

void remove_group_table(const Datapath& datapath) {
    for (const char* holder : {"groups_held", "traffic_held"})
        if (const BpfMap& held = datapath.map(holder); held.find<std::uint32_t>(0U))
            held.erase(0U);
}

} // namespace bier::kernel

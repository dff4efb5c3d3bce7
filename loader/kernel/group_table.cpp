#include "kernel/group_table.hpp"

namespace bier::kernel {
namespace {

bool has_key(const routing::GroupEntries& entries, const bier_flow_key& key) {
    return std::ranges::any_of(entries.keys, [&](const bier_flow_key& one) {
        return one.service == key.service &&
               routing::from_wire(one.source) == routing::from_wire(key.source);
    });
}

} // namespace

std::optional<GroupTable> GroupTable::of(const Datapath& datapath) {
    const BpfMap* held = datapath.find_map("groups_held");
    auto map = held != nullptr ? held->inner(0) : std::nullopt;
    return map ? std::optional(GroupTable(std::move(*map))) : std::nullopt;
}

bool GroupTable::change(routing::GroupsId id, const Address& group,
                        const routing::OutgoingLists& before,
                        const routing::OutgoingLists& after) const {
    const routing::GroupEntries old = encode_group(id, group, before);
    const routing::GroupEntries wanted = encode_group(id, group, after);
    bool has_room = true;
    for (std::size_t i = 0; i < wanted.keys.size(); i++)
        has_room =
            bpf_map_update_elem(map_.fd(), &wanted.keys[i], &wanted.values[i], BPF_ANY) == 0 &&
            has_room;
    for (const bier_flow_key& key : old.keys)
        if (!has_key(wanted, key))
            map_.erase(key);
    return has_room;
}

routing::Groups GroupTable::read() const {
    auto [keys, values] = map_.dump<bier_flow_key, bier_joiners>();
    return routing::decode_groups({std::move(keys), std::move(values)});
}

void ensure_group_table(const Datapath& datapath) {
    if (const BpfMap& held = datapath.map("groups_held"); !held.find<std::uint32_t>(0U))
        held.set(0U, datapath
                         .create_inner({"groups", BPF_MAP_TYPE_HASH, "bier_flow_key",
                                        "bier_joiners", BPF_F_NO_PREALLOC},
                                       BIER_MAX_GROUP_ENTRIES)
                         .fd());
}

void remove_group_table(const Datapath& datapath) {
    datapath.map("groups_held").erase(0U);
}

} // namespace bier::kernel

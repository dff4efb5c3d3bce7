// The contents of the BPF maps, in the layout that the programs read. One such set is a generation,
// and each change publishes a new one.
#pragma once

#include <algorithm>
#include <bit>

#include "base/bits.hpp"
#include "bier/lane.h"
#include "routing/plan/plan.hpp"
#include "routing/tables/counter_slots.hpp"

namespace bier::routing {

template <typename Key, typename Value>
struct KeyedTable {
    std::vector<Key> keys;
    std::vector<Value> values;

    void add(const Key& key, const Value& value) {
        keys.push_back(key);
        values.push_back(value);
    }
};

struct Devmap {
    std::uint32_t slot = 0;     // in Tables::fanouts
    std::vector<IfIndex> ports; // a port stands once for each copy
};

struct Tables {
    bier_router router{};
    std::vector<bier_port> ports; // by bier_port_slot()
    std::vector<bier_service> services;
    std::vector<bier_output> outputs;
    std::vector<bier_segment> segments;
    std::vector<bier_member> members;
    KeyedTable<BiftId, bier_bift> bifts;
    std::vector<bier_ecmp_table> ecmp_tables;
    std::vector<bier_fbm> fbms;
    std::vector<bier_backup> backups;
    std::vector<bier_lane_table> lane_tables;
    std::vector<bier_lane_row> lane_rows;
    KeyedTable<bier_flow_key, bier_flow> flows;
    std::vector<bier_flow_set> flow_sets;
    std::vector<bier_limit> limits;
    KeyedTable<Spi, bier_flow_key> spis;
    std::vector<bier_flow_key> protected_groups;
    KeyedTable<bier_address, bier_own_address> addresses;
    KeyedTable<bier_address, bier_source> sources;
    KeyedTable<bier_prefix, bier_source> prefixes;
    KeyedTable<bier_permit, bier_bitstring> permits;
    KeyedTable<bier_group_range, __u32> ranges; // each with its prefix's length
    KeyedTable<IfIndex, bier_host_link> host_links;
    std::vector<bier_fanout> fanouts;
    std::vector<Devmap> devmaps;
    CounterSlots slots;
};

inline bier_address to_wire(const Address& address) {
    return std::bit_cast<bier_address>(address.octets);
}

inline Address from_wire(const bier_address& address) {
    return {std::bit_cast<decltype(Address::octets)>(address)};
}

inline __u16 wire_service(const PlanOutline& outline, std::string_view name) {
    return static_cast<__u16>(outline.service_index(name).value_or(BIER_NO_SERVICE));
}

inline bier_flow_key to_wire(const FlowKey& key, const PlanOutline& outline) {
    return {to_wire(key.group), to_wire(key.source.value_or(Address{})),
            wire_service(outline, key.service) | BIER_FLOW_PREFIX(key.length)};
}

inline __u16 service_of(const bier_flow_key& key) {
    return static_cast<__u16>(key.service);
}

inline FlowKey from_wire(const bier_flow_key& key, const PlanOutline& outline) {
    const Address source = from_wire(key.source);
    return {outline.services.at(service_of(key)).name, from_wire(key.group),
            source == Address{} ? std::nullopt : std::optional(source),
            static_cast<std::uint8_t>(Prefix{}.length - (key.service >> 32))};
}

// The F-BM that serves a position in one of a BIFT's ECMP tables.
inline const bier_fbm& fbm_in(const Tables& tables, const bier_bift& bift, std::uint32_t table,
                              std::uint32_t position) {
    const bier_ecmp_table& chosen = tables.ecmp_tables.at(bift.first_table + table);
    return tables.fbms.at(chosen.first_fbm + chosen.fbm_of_bit[position - 1]);
}

// The index of the F-BM with the whole block of the relay at that position.
inline std::uint32_t block_of(const bier_ecmp_table& table, std::uint32_t position) {
    return table.first_fbm + table.fbm_count + table.fbm_of_bit[position - 1];
}

inline Bsl bsl_of(const bier_bift& bift) {
    return static_cast<Bsl>(bift.words * 64);
}

inline void set_bit(bier_bitstring& bits, std::uint32_t position, Bsl bsl) {
    bits.octet[(number(bsl) - position) / 8] |= static_cast<__u8>(1U << ((position - 1) % 8));
}

inline bool has_bit(const bier_bitstring& bits, std::uint32_t position, Bsl bsl) {
    return (bits.octet[(number(bsl) - position) / 8] >> ((position - 1) % 8) & 1U) != 0;
}

template <typename Operation>
bier_bitstring combined(bier_bitstring left, const bier_bitstring& right, Operation operation) {
    for (std::size_t i = 0; i < sizeof(left.octet); i++)
        left.octet[i] = static_cast<__u8>(operation(left.octet[i], right.octet[i]));
    return left;
}

inline bool any_bit(const bier_bitstring& bits) {
    return std::ranges::any_of(bits.octet, [](__u8 octet) { return octet != 0; });
}

// In rising order.
inline std::vector<std::uint32_t> positions_in(const bier_bitstring& bits, Bsl bsl) {
    return positions_of(std::span(bits.octet).first(number(bsl) / 8));
}

} // namespace bier::routing

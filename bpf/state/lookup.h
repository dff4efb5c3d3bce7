/*
 * Lookups in one generation of the tables.
 *
 * The kernel inlines a lookup in an array of fixed size. Any other is a function call or several,
 * which its defences against speculation make dear. So the `hot_` arrays repeat as much of each
 * table as fits, and only the rest is looked up in the table itself.
 */
#pragma once

#include "bier/hash.h"
#include "state/maps.h"

static __always_inline void* at(void* map, __u32 index) {
    return bpf_map_lookup_elem(map, &index);
}

/* XDP and tc share it, as neither runs while the other is at work on the same CPU. */
static __always_inline struct decision* this_decision(void) {
    return at(&decisions, 0);
}

static __always_inline void* find_in(void* outer, __u32 generation, const void* key) {
    void* inner = at(outer, generation);
    return inner ? bpf_map_lookup_elem(inner, key) : NULL;
}

static __always_inline void* at_in(void* outer, __u32 generation, __u32 index) {
    return find_in(outer, generation, &index);
}

static __always_inline const struct bier_port* find_port(__u32 generation, __u32 multiplier,
                                                         __u32 ifindex) {
    const struct bier_port* port =
        at(&ports, (generation * BIER_PORT_INDEX_SIZE) + bier_port_slot(ifindex, multiplier));
    return port && port->ifindex == ifindex ? port : NULL;
}

static __always_inline const struct bier_output* find_output(__u32 generation, __u32 index) {
    return at(&outputs, (generation * BIER_MAX_OUTPUTS) + index);
}

static __always_inline const struct bier_service* find_service(__u32 generation, __u32 index) {
    return index < BIER_MAX_SERVICES ? at(&services, (generation * BIER_MAX_SERVICES) + index)
                                     : NULL;
}

static __always_inline bool same_address(const struct bier_address* a,
                                         const struct bier_address* b) {
    return ((bier_address_half(a, 0) ^ bier_address_half(b, 0)) |
            (bier_address_half(a, 1) ^ bier_address_half(b, 1))) == 0;
}

static __always_inline void* at_hot(void* hot, __u32 size, void* outer, __u32 generation,
                                    __u32 index) {
    if (__builtin_expect(index >= size, false))
        return at_in(outer, generation, index);
    void* value = at(hot, (generation * size) + index);
    barrier_var(value); /* or the compiler makes one call of the two, which is then not inlined */
    return value;
}

static __always_inline const struct bier_ecmp_table* find_table(__u32 generation, __u32 index) {
    return at_hot(&hot_ecmp_tables, BIER_HOT_TABLES, &ecmp_tables_gen, generation, index);
}

static __always_inline const struct bier_fbm* find_fbm(__u32 generation, __u32 index) {
    return at_hot(&hot_fbms, BIER_HOT_FBMS, &fbms_gen, generation, index);
}

static __always_inline const struct bier_flow_set* find_flow_set(const struct decision* decision,
                                                                 __u32 set) {
    return at_hot(&hot_flow_sets, BIER_HOT_SETS, &flow_sets_gen, decision->generation,
                  decision->route.flow.first_set + (set % SECOND_FRAGMENT));
}

struct destination {
    void* devmap;
    __u32 copies;
};

/* `key` is the sum of the copies' weights. */
static __always_inline struct destination find_exact_devmap(__u32 generation, __u64 key) {
#pragma nounroll
    for (__u32 probe = 0; probe < BIER_FANOUT_PROBES; probe++) {
        const __u32 index = (generation * BIER_FANOUTS) + bier_fanout_slot(key, probe);
        const struct bier_fanout* fanout = at(&fanouts, index);
        if (!fanout || !fanout->copies)
            break;
        if (fanout->key == key)
            return (struct destination){at(&devmaps, index), fanout->copies};
    }
    return (struct destination){};
}

static __always_inline int broadcast(struct destination to) {
    return (int)bpf_redirect_map(to.devmap, 0, to.copies > 1 ? BPF_F_BROADCAST : XDP_DROP);
}

static __always_inline const struct bier_bift* find_bift(__u32 generation, __u32 id) {
    const struct bier_hot_bift* hot =
        at(&hot_bifts, (generation * BIER_HOT_BIFTS) + bier_bift_slot(id));
    if (!hot || !hot->is_used)
        return NULL;
    return hot->key == id ? &hot->value : at_in(&bifts_gen, generation, id);
}

static __always_inline const struct bier_source*
find_listed_source(__u32 generation, const struct bier_address* address) {
    const struct bier_hot_source* hot =
        at(&hot_sources, (generation * BIER_HOT_SOURCES) + bier_source_slot(address));
    if (!hot || !hot->is_used)
        return NULL;
    return same_address(&hot->key, address) ? &hot->value
                                            : find_in(&sources_gen, generation, address);
}

static __always_inline const struct bier_flow* find_flow(__u32 generation,
                                                         const struct bier_flow_key* key) {
    const struct bier_hot_flow* hot =
        at(&hot_flows, (generation * BIER_HOT_FLOWS) + bier_flow_slot(key));
    if (!hot || !hot->is_used)
        return NULL;
    return same_address(&hot->key.group, &key->group) &&
                   same_address(&hot->key.source, &key->source) && hot->key.service == key->service
               ? &hot->value
               : find_in(&flows_gen, generation, key);
}

/* Flows for a whole prefix of groups. The longest prefix wins, and within it (S,G). */
#pragma once

#include <bpf/bpf_endian.h>

#include "state/lookup.h"

struct prefix_search {
    struct bier_flow_key key;
    struct bier_address source;
    struct bier_group_range range;
    __u32 generation;
    __u32 service;
    __u32 is_found;
};

/* Of the first `bits` of 64, which may be fewer than none or more than all. */
static __always_inline __be64 leading_bits(__s64 bits) {
    if (bits <= 0)
        return 0;
    return bits >= 64 ? ~0ULL : bpf_cpu_to_be64(~0ULL << (64 - bits));
}

/* The longest prefix may have flows only for other sources, and then a shorter one counts. */
static long try_next_prefix(__u32 round __attribute__((unused)), struct prefix_search* search) {
    const __u32* found = find_in(&ranges_gen, search->generation, &search->range);
    if (!found)
        return 1;
    const __u32 length = *found;
    __be64* halves = (__be64*)&search->key.group;
    halves[0] &= leading_bits(length);
    halves[1] &= leading_bits((__s64)length - 64);
    search->key.service = search->service | BIER_FLOW_PREFIX(length);
    search->key.source = search->source;
    if (!find_in(&flows_gen, search->generation, &search->key))
        search->key.source = (struct bier_address){};
    search->is_found = find_in(&flows_gen, search->generation, &search->key) != NULL;
    search->range.length = 32 + length - 1;
    return search->is_found & 1;
}

/* For the packet's key in decision->prefix. Returns whether a flow matches. */
__noinline int find_prefix(struct decision* decision) {
    if (!decision)
        return false;
    struct prefix_search search = {
        .key = decision->prefix,
        .source = decision->prefix.source,
        .range = {.length = 32 + 128, .list = BIER_FLOW_PREFIXES + (__u32)decision->prefix.service},
        .generation = decision->generation,
        .service = (__u32)decision->prefix.service};
    __builtin_memcpy(search.range.octet, &search.key.group, sizeof(search.range.octet));
    bpf_loop(128, try_next_prefix, &search, 0);
    decision->prefix = search.key;
    return (int)search.is_found;
}

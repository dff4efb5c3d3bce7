/* Hashes on which the loader and the programs must agree. */
#ifndef BIER_HASH_H
#define BIER_HASH_H

#include "bier/tables.h"

static inline __u64 bier_mix(__u64 value) {
    value *= 0x9e3779b97f4a7c15ULL;
    value ^= value >> 32;
    value *= 0xd6e8feb86659fd93ULL;
    return value ^ (value >> 32);
}

static inline __u64 bier_address_half(const struct bier_address* address, __u64 half) {
    __u64 value = 0;
    /* Or clang reads it octet by octet. */
    __builtin_memcpy(&value, __builtin_assume_aligned(&address->octet[half * 8], 8), sizeof(value));
    return value;
}

static inline __u64 bier_hash_address(const struct bier_address* address, __u64 seed) {
    return bier_mix(bier_mix(seed ^ bier_address_half(address, 0)) ^ bier_address_half(address, 1));
}

/* Ports are left out so that a datagram's fragments follow the rest of the flow. */
static inline __u32 bier_entropy(const struct bier_flow_key* flow) {
    return (__u32)bier_hash_address(&flow->source, bier_hash_address(&flow->group, flow->service)) &
           BIER_ENTROPY_MASK;
}

/* Each router has its own seed, or a second ECMP stage would see only half of the hashes. */
static inline __u32 bier_path_hash(__u32 entropy, __u32 seed) {
    return (__u32)bier_mix(((__u64)seed << 32) | entropy);
}

static inline __u32 bier_pick_table(__u32 path_hash, __u32 count) {
    return ((path_hash >> 16) * count) >> 16;
}

static inline __u32 bier_pick_route(__u32 path_hash, __u32 count) {
    return ((path_hash & 0xffff) * count) >> 16;
}

/*
 * Of the listeners that may relay, a packet takes the one whose position - 1, XOR this, is least.
 * That is an even choice in every block, and a join or leave moves no flow but to or from itself.
 */
static inline __u32 bier_relay_order(__u32 path_hash) {
    return path_hash % BIER_MAX_BSL;
}

/* By other bits than any router's choice of path, which has already narrowed a link's entropies. */
static inline __u32 bier_pick_cpu(__u32 entropy, __u32 count) {
    return (__u32)(((bier_mix(entropy) >> 48) * count) >> 16);
}

static inline __u32 bier_port_slot(__u32 ifindex, __u32 multiplier) {
    return (ifindex * multiplier) >> (32 - BIER_PORT_INDEX_BITS);
}

static inline __u32 bier_bift_slot(__u32 bift_id) {
    return (bift_id * 0x9e3779b9U) / (__u32)(0x100000000ULL / BIER_HOT_BIFTS);
}

static inline __u64 bier_fold(const struct bier_address* address) {
    return (bier_address_half(address, 0) >> 7) + bier_address_half(address, 1);
}

static inline __u32 bier_source_slot(const struct bier_address* source) {
    return (__u32)bier_mix(bier_fold(source)) % BIER_HOT_SOURCES;
}

static inline __u32 bier_flow_slot(const struct bier_flow_key* flow) {
    return (__u32)bier_mix(bier_fold(&flow->group) + (bier_fold(&flow->source) >> 19) +
                           flow->service) %
           BIER_HOT_FLOWS;
}

static inline __u32 bier_fanout_slot(__u64 key, __u32 probe) {
    return ((__u32)(key >> (64 - BIER_FANOUT_BITS)) + probe) % BIER_EXACT_FANOUTS;
}

#endif

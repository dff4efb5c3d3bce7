/* Limits on how often something may happen in a second. */
#pragma once

#include "state/lookup.h"

enum { NANOSECONDS_IN_SECOND = 1000000000 };
enum limiter { LIMIT_ERRORS, LIMIT_PACKET_TOO_BIG, LIMITERS };

BIER_MAP(rates, BPF_MAP_TYPE_ARRAY, LIMITERS, struct bier_rate);

/* CPUs that race at the turn of a second let a few more through. */
static __always_inline bool spend(struct bier_rate* rate, __u32 limit) {
    const __u64 second = bpf_ktime_get_boot_ns() / NANOSECONDS_IN_SECOND;
    if (rate->second != second) {
        rate->second = second;
        rate->used = 0;
    }
    return __sync_fetch_and_add(&rate->used, 1) < limit;
}

static __always_inline struct bier_rate* within_rate(enum limiter limiter, __u32 limit) {
    struct bier_rate* rate = at(&rates, limiter);
    return rate && spend(rate, limit) ? rate : NULL;
}

/*
 * The steps of bpf/ that reassemble and that answer liveness probes, compiled for this machine. So
 * they have the sanitizers and libFuzzer's coverage, and need no privileges.
 */
#pragma once

#include "bier/drops.h"
#include "bier/liveness.h"

#ifdef __cplusplus
extern "C" {
#endif

/* An array has no keys. */
struct host_table {
    const void* keys;
    const void* values;
    __u64 count;
};

/* Stands in for the maps, with one generation. A lookup in any other finds nothing. */
struct host_maps {
    struct bier_active active;
    struct bier_router router;
    struct host_table ports, services, bifts, sources, addresses;
    struct bier_drop_counter drops[BIER_REASON_COUNTERS];
    struct bier_event_counter events[BIER_REASON_COUNTERS];
    struct bier_reassembly reassemblies[BIER_REASSEMBLIES];
    struct bier_liveness liveness;
    __u64 now; /* in nanoseconds, for all of the kernel's clocks */
};

extern struct host_maps host;

/* The calls below leave it as the programs have. */
struct host_frame {
    const __u8* octets;
    __u32 length;
    __u32 ifindex;
    __u32 headroom;
    __u16 ethertype;
    bool is_in_xdp;
};

/* Returns the faults as in struct outcome, or all ones if it is no fragment for this router. */
__u64 host_reassemble(struct host_frame* frame);
/* Returns a tc action. */
int host_take_probe(struct host_frame* frame);

#ifdef __cplusplus
}
#endif

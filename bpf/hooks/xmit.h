/*
 * A driver may refuse what XDP hands it, and tells only a tracepoint. That fires right after the
 * devmap program has run on the batch, on the same CPU, which is how this knows the batch for ours.
 */
#pragma once

#include "state/count.h"

struct batch {
    __u32 frames; /* that the devmap program let through since the tracepoint last fired */
    __u32 length; /* of the last of them */
    __u32 port_counter;
};

BIER_MAP(batches, BPF_MAP_TYPE_PERCPU_ARRAY, 1, struct batch);

static __always_inline void note_in_batch(const struct copy* copy, __u32 length) {
    struct batch* batch = at(&batches, 0);
    if (batch) {
        batch->frames++;
        batch->length = length;
        batch->port_counter = copy->port_counter;
    }
}

static __always_inline void count_many(struct bier_counter* counter, __u64 packets, __u32 bytes) {
    if (counter) {
        counter->packets += packets;
        counter->bytes += packets * bytes;
    }
}

/* Its drops include what the devmap program dropped, which has been counted already. */
SEC("raw_tp/xdp_devmap_xmit")
int bier_xmit(struct bpf_raw_tracepoint_args* context) {
    const __u32 sent = (__u32)context->args[2];
    const __u32 drops = (__u32)context->args[3];
    struct batch* batch = at(&batches, 0);
    if (!batch)
        return 0;
    const __u32 frames = batch->frames;
    batch->frames = 0;
    /* More than the batch held means that they piled up before this program was attached. */
    if (frames <= sent || frames > sent + drops)
        return 0;
    count_many(at(&drop_counters, BIER_DROP_LOST_AFTER_REDIRECT), frames - sent, batch->length);
    note_drop_time(BIER_DROP_LOST_AFTER_REDIRECT,
                   bpf_ktime_get_ns()); /* a tracepoint has no other */
    count_many(at(&lost_counters, batch->port_counter), frames - sent, batch->length);
    return 0;
}

/*
 * A driver may refuse what XDP hands it, and tells only a tracepoint. That fires right after the
 * devmap program has run on the batch, on the same CPU, which is how this knows the batch for ours.
 */
#pragma once

#include "state/count.h"
#include "state/in_flight.h"

static __always_inline void count_many(struct bier_counter* counter, __u64 packets, __u32 bytes) {
    if (counter) {
        counter->packets += packets;
        counter->bytes += packets * bytes;
    }
}

static __always_inline void count_traced_drops(enum bier_drop why, __u64 packets, __u32 bytes) {
    count_many(at(&drop_counters, why), packets, bytes);
    note_drop_time(why, bpf_ktime_get_ns()); /* a tracepoint has no coarse clock */
}

/* Its drops include what the devmap program dropped, which has been counted already. */
SEC("raw_tp/xdp_devmap_xmit")
int bier_xmit(struct bpf_raw_tracepoint_args* context) {
    const __u32 sent = (__u32)context->args[2];
    const __u32 drops = (__u32)context->args[3];
    struct in_flight* cpu = at(&in_flight, 0);
    if (!cpu)
        return 0;
    const __u32 frames = cpu->batch.frames;
    cpu->batch.frames = 0;
    /* More than the batch held means that they piled up before this program was attached. */
    if (frames <= sent || frames > sent + drops)
        return 0;
    count_traced_drops(BIER_DROP_LOST_AFTER_REDIRECT, frames - sent, cpu->batch.length);
    count_many(at(&lost_counters, cpu->batch.port_counter), frames - sent, cpu->batch.length);
    return 0;
}

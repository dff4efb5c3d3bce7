/*
 * All that a neighbour sends has one destination and few sources, so most NICs put it on one CPU.
 * That CPU hands each packet on by its entropy, which keeps a flow on one CPU and so in order.
 */
#pragma once

#include "encapsulations/encapsulation.h"
#include "hooks/xmit.h"

/* Returns whether the packet is on its way to another CPU. */
static __always_inline bool spread(const struct packet* packet, const struct arrival* arrival,
                                   void* cpumaps) {
    const struct bier_fields* fields = usual_fields(packet, arrival);
    void* cpumap = at(cpumaps, 0);
    if ((const void*)(fields + 1) > packet->end || !cpumap || !has_usual_header(packet, arrival))
        return false;
    const __u32 cpu =
        arrival->router
            ->cpus[bier_pick_cpu(entropy_of(fields), arrival->router->cpu_count) % BIER_MAX_CPUS];
    if (cpu == bpf_get_smp_processor_id() || bpf_redirect_map(cpumap, cpu, 0) != XDP_REDIRECT)
        return false;
    count_event(BIER_EVENT_SPREAD, packet->length);
    return true;
}

/* A CPU whose queue is full loses packets, and the kernel tells only this tracepoint. */
SEC("raw_tp/xdp_cpumap_enqueue")
int bier_enqueue(struct bpf_raw_tracepoint_args* context) {
    const __u32 drops = (__u32)context->args[2];
    const struct bier_active* now = at(&active, 0);
    const struct bier_counter* handed = at(&event_counters, BIER_EVENT_SPREAD);
    struct in_flight* cpu = at(&in_flight, 0);
    if (!drops || !now || !handed || !cpu || now->cpumap_id != (__u32)context->args[0])
        return 0;
    /* Each watcher attaches this anew. Its size and its CPU tell a batch from those beside it. */
    const __u64 batch = handed->packets << 24 | context->args[3] << 8 | context->args[1];
    if (cpu->enqueued != batch)
        count_traced_drops(BIER_DROP_CPU_QUEUE_FULL, drops, 0);
    cpu->enqueued = batch;
    return 0;
}

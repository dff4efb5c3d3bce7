/* Counts packets, copies and drops. Bytes are those of the packet without the link's header. */
#pragma once

#include "forwarding/groups.h"
#include "monitor/trace.h"
#include "packet/bitstring.h"
#include "state/traffic.h"

static __always_inline void count(struct bier_counter* counter, __u32 bytes) {
    if (counter) {
        counter->packets++;
        counter->bytes += bytes;
    }
}

/* With the coarse clock, all CPUs together write each time just once. */
static __always_inline void note_drop_time(enum bier_drop why, __u64 now) {
    __u64* last = at(&drop_times, why);
    if (last && *last != now)
        *last = now;
}

static __always_inline void count_drop(enum bier_drop why, __u32 bytes) {
    count(at(&drop_counters, why), bytes);
    note_drop_time(why, bpf_ktime_get_coarse_ns());
}

static __always_inline void count_event(enum bier_event event, __u32 bytes) {
    count(at(&event_counters, event), bytes);
}

static __always_inline void count_paged(void* pages, __u32 counter, __u32 bytes) {
    count(at_in(pages, counter / BIER_COUNTER_PAGE_SIZE, counter % BIER_COUNTER_PAGE_SIZE), bytes);
}

__noinline int count_paged_neighbor(__u32 counter, __u32 bytes) {
    count_paged(&nbr_pages, counter - BIER_UNPAGED_NEIGHBORS, bytes);
    return 0;
}

static __always_inline void count_for_neighbor(__u32 counter, __u32 bytes) {
    struct bier_counter* unpaged = at(&nbr_counters, counter);
    if (__builtin_expect(unpaged != NULL, true))
        count(unpaged, bytes);
    else
        count_paged_neighbor(counter, bytes);
}

static __always_inline void count_arrival(__u32 port_counter, enum via path, __u32 bytes) {
    struct bier_port_counters* counters = at(&port_counters, port_counter);
    if (counters)
        count(path == PATH_XDP ? &counters->rx_xdp : &counters->rx_tc, bytes);
}

static __always_inline __u32 length_of_copy(const struct decision* decision,
                                            const struct bier_output* output) {
    return output->is_access ? decision->payload.access_length
                             : decision->payload.length + decision->header.overhead;
}

static __always_inline void count_sent(__u32 port_counter, enum via path, __u32 bytes) {
    struct bier_port_counters* counters = at(&port_counters, port_counter);
    if (counters)
        count(path == PATH_XDP ? &counters->tx_xdp : &counters->tx_tc, bytes);
}

static __always_inline void count_copy(const struct bier_output* output, __u32 bytes,
                                       enum via path) {
    if (!output->is_access)
        count_for_neighbor(output->neighbor_counter, bytes);
    count_sent(output->port_counter, path, bytes);
}

static long count_fault(__u32 round __attribute__((unused)), struct decision** context) {
    struct decision* decision = *context;
    const __u32 why = lowest_bit(decision->outcome.faults);
    count_drop(why, decision->in.length);
    if (decision->outcome.trace)
        emit_capture(CAPTURE_ARRIVAL, BIER_TRACE_DROPPED, why);
    decision->outcome.faults &= decision->outcome.faults - 1;
    return !decision->outcome.faults;
}

static long count_imposed_set(__u32 index, struct decision** context) {
    const struct decision* decision = *context;
    const struct bier_flow_set* set = find_flow_set(decision, index);
    if (set && (!decision->route.is_joined || has_receivers_in(decision, set->bift.si)))
        count_paged(&bift_pages, set->bift.counter,
                    decision->payload.length + decision->header.overhead);
    return 0;
}

static __always_inline void count_imposed_sets(struct decision* decision) {
    bpf_loop(decision->route.flow.set_count, count_imposed_set, &decision, 0);
}

static __always_inline void count_outcome(struct decision* decision) {
    if (decision->route.has_group)
        count_group();
    if (decision->outcome.rerouted)
        count_event(BIER_EVENT_REROUTED, decision->in.length);
    if (decision->outcome.faults)
        bpf_loop(BIER_DROP_END, count_fault, &decision, 0);
}

/* Called once a path has kept the packet, so that one handed from XDP to tc counts once. */
static __always_inline void count_decision(struct decision* decision) {
    if (decision->route.imposes) {
        count_paged(&flow_pages, decision->route.flow.counter, decision->in.length);
        if (decision->route.forwards)
            count_imposed_sets(decision);
    } else {
        count_paged(&bift_pages, decision->route.bift.counter, decision->in.length);
    }
    count_outcome(decision);
}

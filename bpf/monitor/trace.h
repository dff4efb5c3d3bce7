/*
 * Events for `bierctl monitor`. While none runs, a packet pays one test of a byte, and so does each
 * copy.
 */
#pragma once

#include "monitor/trace_filter.h"
#include "state/rate.h"

/* The arrival is kept until the packet's faults are known, by when its bytes have changed. */
enum { CAPTURE_ARRIVAL, CAPTURE_COPY, CAPTURES };

BIER_MAP(monitor, BPF_MAP_TYPE_ARRAY, 1, struct bier_monitor);
BIER_MAP(monitor_counts, BPF_MAP_TYPE_ARRAY, 1, struct bier_monitor_counts);
BIER_MAP(monitor_rate, BPF_MAP_TYPE_ARRAY, 1, struct bier_rate);
BIER_MAP(captures, BPF_MAP_TYPE_PERCPU_ARRAY, CAPTURES, struct capture);

/* The monitor brings the ring, so that it takes no memory otherwise. */
struct {
    __uint(type, BPF_MAP_TYPE_ARRAY_OF_MAPS);
    __uint(max_entries, 1);
    __type(key, __u32);
    __array(
        values, struct {
            __uint(type, BPF_MAP_TYPE_RINGBUF);
            __uint(max_entries, 1 << 16); /* whole pages, of any size */
        });
} monitor_ring SEC(".maps");

/* For a frame that has `link_length` octets of an Ethernet header: all, or none. */
static __always_inline struct capture* take_capture(void* context, enum via path, __u32 which,
                                                    __u32 link_length) {
    const struct bier_monitor* wanted = at(&monitor, 0);
    struct capture* capture = at(&captures, which);
    if (!wanted || !capture)
        return NULL;
    const struct __sk_buff* skb = context;
    const __u32 missing = link_length ? 0 : ETH_HLEN;
    const __u32 length =
        path == PATH_XDP ? (__u32)bpf_xdp_get_buff_len(context) : skb->len + missing;
    capture->trace.length = length;
    capture->trace.captured = length < wanted->capture ? length : wanted->capture;
    capture->trace.is_xdp = path == PATH_XDP;
    __u64 size = capture->trace.captured - missing;
    barrier_var(size);
    if (size < 2 || size > BIER_MAX_CAPTURE - ETH_HLEN)
        return NULL;
    if (path == PATH_TC && missing) {
        __builtin_memset(capture->frame, 0, ETH_HLEN);
        ((struct ethhdr*)capture->frame)->h_proto = (__be16)skb->protocol;
    }
    if (load(context, path, 0, &capture->frame[missing], (__u32)size))
        capture = NULL;
    barrier_var(capture); /* so that the pointer checked is the one read through */
    return capture;
}

static __always_inline bool is_over_rate(const struct bier_monitor* wanted,
                                         struct bier_monitor_counts* counts) {
    struct bier_rate* rate = at(&monitor_rate, 0);
    if (rate && spend(rate, wanted->rate))
        return false;
    __sync_fetch_and_add(&counts->over_rate, 1);
    return true;
}

__noinline int emit_capture(__u32 which, __u32 kind, __u32 reason) {
    const struct bier_monitor* wanted = at(&monitor, 0);
    struct bier_monitor_counts* counts = at(&monitor_counts, 0);
    struct capture* capture = at(&captures, which);
    void* ring = at(&monitor_ring, 0);
    if (!wanted || !counts || !capture || !ring || !(wanted->kinds & kind) ||
        (reason && wanted->reason && reason != wanted->reason))
        return 0;
    /* A search for drops must not spend its rate on packets that turn out well. */
    if (wanted->kinds == BIER_TRACE_DROPPED && is_over_rate(wanted, counts))
        return 0;
    capture->trace.time = bpf_ktime_get_boot_ns();
    capture->trace.kind = (__u8)kind;
    capture->trace.reason = (__u8)reason;
    __u64 size = sizeof(capture->trace) + (__u64)capture->trace.captured;
    barrier_var(size);
    if (size > sizeof(*capture) || bpf_ringbuf_output(ring, capture, size, 0))
        __sync_fetch_and_add(&counts->no_room, 1);
    return 0;
}

/* Whether packets of that port are worth a capture. */
__noinline int monitor_listens(__u32 ifindex) {
    const struct bier_monitor* wanted = at(&monitor, 0);
    struct bier_active* now = at(&active, 0);
    if (!wanted || !now || !now->switches.is_monitored)
        return false;
    if (bpf_ktime_get_boot_ns() > wanted->expires) {
        now->switches.is_monitored = false;
        return false;
    }
    return !wanted->ifindex || wanted->ifindex == ifindex;
}

/* Gives the captured arrival its number and reports it. Returns 0 if it is not wanted. */
__noinline int open_trace(__u32 which, __u32 ifindex) {
    const struct bier_monitor* wanted = at(&monitor, 0);
    struct bier_monitor_counts* counts = at(&monitor_counts, 0);
    struct capture* capture = at(&captures, which);
    struct arrival arrival;
    if (!wanted || !counts || !capture || !open_generation(&arrival) ||
        !matches_filter(wanted, capture,
                        (__u32)find_in_capture(capture, arrival.router->option_type)))
        return 0;
    if (wanted->kinds != BIER_TRACE_DROPPED && is_over_rate(wanted, counts))
        return 0;
    capture->trace.packet = (__u32)(__sync_fetch_and_add(&counts->packets, 1) % ~0U) + 1;
    capture->trace.ifindex = ifindex;
    emit_capture(which, BIER_TRACE_RECEIVED, 0);
    return (int)capture->trace.packet;
}

/* These two return the packet's number, or 0 if the monitor does not want it. */
__noinline int xdp_trace_arrival(struct xdp_md* context, __u32 which, __u32 ifindex) {
    return monitor_listens(ifindex) && take_capture(context, PATH_XDP, which, ETH_HLEN)
               ? open_trace(which, ifindex)
               : 0;
}

__noinline int tc_trace_arrival(struct __sk_buff* skb, __u32 which, __u32 ifindex,
                                __u32 link_length) {
    return monitor_listens(ifindex) && take_capture(skb, PATH_TC, which, link_length)
               ? open_trace(which, ifindex)
               : 0;
}

/* Reports a copy as it leaves, or with `why`, as it is lost. */
static __always_inline int trace_copy(void* context, enum via path, __u32 packet,
                                      const struct bier_output* output, __u32 why) {
    struct capture* capture = take_capture(context, path, CAPTURE_COPY, ETH_HLEN);
    if (!capture || !output)
        return 0;
    capture->trace.packet = packet;
    capture->trace.ifindex = output->ifindex;
    capture->trace.neighbor_counter = output->neighbor_counter;
    const __u32 kind = output->is_access ? BIER_TRACE_DELIVERED : BIER_TRACE_COPY;
    return emit_capture(CAPTURE_COPY, why ? BIER_TRACE_DROPPED : kind, why);
}

__noinline int xdp_trace_copy(struct xdp_md* context, __u32 packet,
                              const struct bier_output* output, __u32 why) {
    return trace_copy(context, PATH_XDP, packet, output, why);
}

__noinline int tc_trace_copy(struct __sk_buff* skb, __u32 packet, const struct bier_output* output,
                             __u32 why) {
    return trace_copy(skb, PATH_TC, packet, output, why);
}

/* These two are for a packet that is dropped whole. One may be dropped amid another's copies. */
static __always_inline void xdp_trace_drop(struct xdp_md* context, __u32 ifindex,
                                           enum bier_drop why) {
    if (xdp_trace_arrival(context, CAPTURE_COPY, ifindex))
        emit_capture(CAPTURE_COPY, BIER_TRACE_DROPPED, why);
}

__noinline int tc_trace_drop(struct __sk_buff* skb, __u32 why) {
    struct arrival arrival;
    if (!open_generation(&arrival) || !arrival.switches.is_monitored)
        return 0;
    __u32 ifindex = skb->ifindex;
    const bool has_link = !open_port(&arrival, ifindex) || arrival.port->is_ethernet;
    if (ifindex == veth_out(arrival.router) && skb->mark)
        ifindex = skb->mark & ~(BIER_MARK_FROM_HOST | BIER_MARK_FOR_PORT);
    if (tc_trace_arrival(skb, CAPTURE_COPY, ifindex, has_link ? ETH_HLEN : 0))
        emit_capture(CAPTURE_COPY, BIER_TRACE_DROPPED, why);
    return 0;
}

/* The XDP programs around the router under test, and the bare broadcast that it is held against. */
#include <linux/bpf.h>

#include <bpf/bpf_helpers.h>

#include "harness.h"

struct devmap {
    __uint(type, BPF_MAP_TYPE_DEVMAP);
    __uint(max_entries, 1); /* set by the benchmark */
    __type(key, __u32);
    __type(value, __u32);
} burst SEC(".maps"), bare_ports SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(max_entries, HARNESS_MAX_IFINDEX);
    __type(key, __u32);
    __type(value, struct harness_expected);
} expected SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
    __uint(max_entries, HARNESS_MAX_IFINDEX);
    __type(key, __u32);
    __type(value, struct harness_count);
} counts SEC(".maps");

/* Turns one frame from the sender into a burst, so that the sender costs little for each. */
SEC("xdp")
int multiply(struct xdp_md* context __attribute__((unused))) {
    return (int)bpf_redirect_map(&burst, 0, BPF_F_BROADCAST);
}

SEC("xdp")
int bare_broadcast(struct xdp_md* context __attribute__((unused))) {
    return (int)bpf_redirect_map(&bare_ports, 0, BPF_F_BROADCAST);
}

SEC("xdp")
int sink(struct xdp_md* context) {
    const __u32 ifindex = context->ingress_ifindex;
    const __u64* word = (void*)(long)context->data;
    const void* end = (void*)(long)context->data_end;
    const struct harness_expected* wanted = bpf_map_lookup_elem(&expected, &ifindex);
    struct harness_count* count = bpf_map_lookup_elem(&counts, &ifindex);
    if (!wanted || !count)
        return XDP_DROP;
    __u64 difference = 1;
    if ((const void*)(word + HARNESS_CHECKED_WORDS) <= end) {
        difference = (__u64)(end - (const void*)word) ^ wanted->length;
#pragma unroll
        for (int i = 0; i < HARNESS_CHECKED_WORDS; i++)
            difference |= word[i] ^ wanted->start[i];
    }
    if (difference)
        count->wrong++;
    else
        count->correct++;
    return XDP_DROP;
}

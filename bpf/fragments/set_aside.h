/* tc cannot split a packet. It sets the payload aside, and has the packet hold each part in turn.
 */
#pragma once

#include "packet/skb.h"

enum {
    WINDOW_STEP = 16384,
    WINDOWS = 65536 / WINDOW_STEP,
};

/* A per-CPU value holds 32 KiB at most. The windows overlap, so that each part lies within one. */
struct window {
    __u8 octet[WINDOW_STEP + BIER_MAX_PAYLOAD];
};

BIER_MAP(set_aside, BPF_MAP_TYPE_PERCPU_ARRAY, WINDOWS, struct window);

__noinline int set_payload_aside(struct __sk_buff* skb, __u32 offset, __u32 length) {
#pragma nounroll
    for (__u32 index = 0; index < WINDOWS && index * WINDOW_STEP < length; index++) {
        struct window* window = at(&set_aside, index);
        const __u32 left = length - (index * WINDOW_STEP);
        const __u64 size =
            bounded(left < sizeof(*window) ? left : sizeof(*window), sizeof(*window));
        if (!window || !size ||
            bpf_skb_load_bytes(skb, offset + (index * WINDOW_STEP), window, (__u32)size))
            return false;
    }
    return true;
}

/* Ends the packet with `length` octets of the payload from `start`, which go to `offset`. */
__noinline int restore_payload(struct __sk_buff* skb, __u32 offset, __u32 start, __u32 length) {
    const struct window* window = at(&set_aside, start / WINDOW_STEP);
    const __u64 size = bounded(length, BIER_MAX_PAYLOAD);
    return window && size && !bpf_skb_change_tail(skb, offset + (__u32)size, 0) &&
           store(skb, offset, &window->octet[start % WINDOW_STEP], (__u32)size);
}

/*
 * XDP hands each copy to the devmap program with nothing but its bytes. The stamp takes the place
 * of the MAC addresses, which that program writes anyway, and leads it to the decision.
 */
#pragma once

#include "state/decision.h"

/* Should a stamped frame ever get out, this reads as a local unicast address of nobody. */
enum { STAMP_MAGIC = 0x9de6b106 };

struct stamp {
    __u32 magic;
    __u32 position; /* of the saved decision */
    __u32 generation;
};

static __always_inline void* xdp_data(const struct xdp_md* context) {
    return (void*)(long)*(const volatile __u32*)&context->data;
}

static __always_inline void* xdp_end(const struct xdp_md* context) {
    return (void*)(long)*(const volatile __u32*)&context->data_end;
}

/* Behind the Ethernet header, in all the frame's buffers. */
static __always_inline __u32 whole_length(struct xdp_md* context) {
    return (__u32)bpf_xdp_get_buff_len(context) - ETH_HLEN;
}

static __always_inline bool has_headroom(struct xdp_md* context, __u32 bytes) {
    return !bpf_xdp_adjust_head(context, -(int)bytes) && !bpf_xdp_adjust_head(context, (int)bytes);
}

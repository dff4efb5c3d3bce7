/*
 * XDP hands each copy to the devmap program with nothing but its bytes. The stamp takes the place
 * of the MAC addresses, which that program writes anyway, and leads it to the decision.
 */
#pragma once

#include "state/decision.h"

/* Should a stamped frame ever get out, this reads as a local unicast address of nobody. */
enum { STAMP_MAGIC = 0x45494202, STAMP_MAGIC_END = 0x7652 };

struct stamp {
    __u32 magic;
    __u16 magic_end;
    __u16 serial;
    /* The ports' multiplier, whose lowest bit is always set, with the generation in that bit. It
     * lets the port and the decision be looked up side by side. */
    __u32 ports;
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

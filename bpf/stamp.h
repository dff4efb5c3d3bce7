/*
 * XDP hands each copy to the devmap program with nothing but its bytes. The stamp takes the place
 * of the MAC addresses, which that program writes anyway, and leads it to the decision.
 */
#pragma once

#include <linux/if_ether.h>

/* Should a stamped frame ever get out, this reads as a local unicast address of nobody. */
#define STAMP_MAGIC 0x0236765245494202ULL

struct stamp {
    __u64 magic;
    __u32 serial;
    __be16 ethertype;
} __attribute__((packed, aligned(8)));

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

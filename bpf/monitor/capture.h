/* The first octets of a frame, as they are kept for `bierctl monitor`. */
#pragma once

#include "bier/monitor.h"
#include "packet/packet.h"

struct capture {
    struct bier_trace trace;
    __u8 frame[BIER_MAX_CAPTURE];
};

/* Null unless that much was captured there. */
static __always_inline const void* captured_at(const struct capture* capture, __u64 offset,
                                               __u32 size) {
    barrier_var(offset);
    return offset < BIER_HEADERS_CAPTURE && offset + size <= capture->trace.captured
               ? &capture->frame[offset]
               : NULL;
}

static __always_inline __be16 captured_ethertype(const struct capture* capture) {
    return ((const struct ethhdr*)capture->frame)->h_proto;
}

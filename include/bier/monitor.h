/* What `bierctl monitor` and the programs exchange. */
#ifndef BIER_MONITOR_H
#define BIER_MONITOR_H

#include "bier/wire.h"

enum {
    BIER_MAX_CAPTURE = 9728,
    /* Holds the longest headers that the router takes, and the payload's IP header. */
    BIER_HEADERS_CAPTURE = 1024,
};

/* As bits, so that a filter can hold several. */
enum bier_trace_kind {
    BIER_TRACE_RECEIVED = 1,
    BIER_TRACE_COPY = 2,
    BIER_TRACE_DELIVERED = 4,
    BIER_TRACE_DROPPED = 8,
};

/* Which packets are wanted. A field of zeros matches all. */
struct bier_monitor {
    __u64 expires; /* nanoseconds since boot; a monitor that is killed stops renewing it */
    struct bier_address group;
    struct bier_address source;
    __u32 ifindex;
    __u32 rate;    /* packets a second */
    __u32 capture; /* octets of each frame */
    __u16 bfir_id;
    __u8 kinds;
    __u8 reason;
};

struct bier_monitor_counts {
    __u64 packets;
    __u64 over_rate; /* packets */
    __u64 no_room;   /* events */
};

/* In the ring, `captured` octets of the frame follow. */
struct bier_trace {
    __u64 time;   /* nanoseconds since boot */
    __u32 packet; /* the same for all events of one */
    __u32 ifindex;
    __u32 length; /* of the whole frame */
    __u32 captured;
    __u16 neighbor_counter;
    __u8 kind;
    __u8 reason;
    __u8 is_xdp;
};

#endif

/* What was decided for one packet. It lives in a per-CPU map until the last copy has left. */
#pragma once

#include <stdbool.h>

#include <linux/bpf.h>
#include <linux/if_ether.h>

#include <bpf/bpf_helpers.h>

#include "bier/drops.h"
#include "bier/tables.h"

enum {
    /* A copy may wait for the end of a NAPI poll, which takes at most 64 packets. */
    XDP_DECISIONS = 128,
    TC_DECISION = XDP_DECISIONS,
    NO_COPY = 0xffff,
    SECOND_FRAGMENT = 0x8000, /* beside a copy's set */
};

struct copy {
    __u32 fbm;
    union {
        __u16 set;       /* of the flow, at an ingress */
        __u16 is_looped; /* for an access port: this machine's side of it gets the copy too */
    };
    __u16 output;
    __u16 port;
    __u16 next_on_port;
    /* Repeated from the output, so that counting need not wait for its lookup. */
    __u16 port_counter;
    __u16 neighbor_counter;
};

enum payload {
    PAYLOAD_IPV4,
    PAYLOAD_IPV6,
    PAYLOAD_FRAME,
    PAYLOAD_FOR_KERNEL, /* behind a Fragment, AH or ESP header */
    PAYLOAD_FRAGMENT,   /* of one of the first three */
    PAYLOAD_OTHER,
};

/* How an ingress carries a payload that is too large for its flow. */
struct cut {
    struct bier_fragment header; /* of the outer fragments; at an egress, of the one in hand */
    __u32 total;                 /* the payload's length */
    __u32 first;                 /* how much of that is in the first fragment */
    __u32 step;                  /* and in each further one */
    __u32 count;
    bool is_outer;    /* or else the payload itself is fragmented */
    __u8 option_left; /* of the IPv4 option in hand */
    bool is_option_copied;
    __u8 ip_length;
    __u32 ip[16]; /* in tc, the headers of the payload's own fragments */
};

enum control { CONTROL_NONE, CONTROL_OAM, CONTROL_OVERLAY };

struct decision {
    __u32 generation;
    __u32 port_multiplier;
    __u32 path_hash;
    __u32 length; /* as it arrived, without the link's header */
    __u32 payload_length;
    __u32 access_length; /* what an access port's MTU is held against */
    __u32 trace;         /* the monitor's number for this packet, or 0 */
    __u32 judged;        /* the F-BM that `has_failed` is about */
    struct bier_switches switches;
    __u64 faults; /* a bit for each enum bier_drop that cost this packet a copy */
    __u64 fanout_key;
    __u16 serial;
    __u16 copy_count;
    __u16 awaited; /* copies broadcast, but not yet seen by the devmap program */
    __u16 arrival_port;
    __u16 arrival_counter;
    __u16 arrival_segment;
    __u16 vlan; /* of a frame */
    __u16 service;
    __u16 outside;      /* as in struct bier_source */
    __u16 first_access; /* the service's outputs */
    __u16 access_count;
    __u16 overhead; /* all that a core copy has between the link's header and the payload */
    __u16 skipped;  /* of that, the extension headers ahead of BIER's */
    __u8 encapsulation;
    __u8 payload;
    __u8 words;
    __u8 blocks;
    __u8 needs_tc;
    bool imposes; /* this router is the BFIR */
    bool delivers;
    bool forwards;
    bool oversized; /* for its flow */
    bool has_failed;
    bool rerouted;
    bool filters;      /* only the group's listeners get it */
    bool is_joined;    /* its receivers are the group's, and not a flow's */
    bool from_host;    /* at an ingress: a program of this machine sent it */
    __u8 payload_ttl;  /* as an access port would get it */
    __u8 fragmentable; /* the length of an IPv4 payload's header if it may be fragmented; or 0 */
    __u8 control;      /* what it is to the router's own processes */
    __be16 payload_ethertype;
    struct bier_macs payload_macs; /* a frame's own; of IP, just the group's */
    union {
        struct bier_bift bift;
        struct bier_flow flow;
    };
    struct bier_header header; /* as the copies carry it, but for destination and BIFT-id */
    struct bier_bitstring bits;
    struct bier_bitstring unserved;
    struct bier_flow_key key; /* for lookups; the stack has no room */
    struct bier_flow_key group_key;
    struct bier_joiners group;
    struct cut cut;

    /* Never cleared: an entry counts only if it leads to a copy for the same port. */
    __u16 first_on_port[BIER_MAX_PORTS];
    struct copy copies[BIER_MAX_COPIES];
};

_Static_assert(BIER_DROP_END / 64 == 0, "faults has one bit for each");

static __always_inline void add_fault(struct decision* decision, enum bier_drop why) {
    decision->faults |= 1ULL << why;
}

/* How far the frame's start moves with the outer header. An inner frame keeps its own header. */
static __always_inline __u32 growth(const struct decision* decision) {
    return (__u32)decision->overhead + (decision->payload == PAYLOAD_FRAME ? ETH_HLEN : 0);
}

static __always_inline void clear_copies(struct decision* decision) {
    decision->copy_count = 0;
    decision->fanout_key = 0;
    decision->blocks = 0;
    decision->needs_tc = false;
}

static __always_inline struct copy* copy_at(struct decision* decision, __u64 index) {
    /* Keeps the compiler from testing one register and indexing with another. */
    barrier_var(index);
    if (index >= BIER_MAX_COPIES || index >= decision->copy_count)
        return NULL;
    return &decision->copies[index];
}

static __always_inline void push_copy(struct decision* decision, const struct bier_output* output,
                                      struct copy copy) {
    __u64 index = decision->copy_count;
    __u64 port = output->port;
    barrier_var(index);
    barrier_var(port);
    if (index >= BIER_MAX_COPIES || port >= BIER_MAX_PORTS) {
        decision->needs_tc = true;
        return;
    }
    const __u16 first = decision->first_on_port[port];
    copy.port = (__u16)port;
    copy.port_counter = output->port_counter;
    copy.neighbor_counter = output->neighbor_counter;
    copy.next_on_port = first < index ? first : NO_COPY;
    decision->copies[index] = copy;
    decision->first_on_port[port] = (__u16)index;
    decision->copy_count = (__u16)(index + 1);
    decision->fanout_key += output->weight;
    decision->blocks |= output->block;
    decision->needs_tc |= !output->sends_xdp;
}

/* The devmap program knows only its port, and gets one frame for each copy that waits there. */
static __always_inline const struct copy* pop_copy(struct decision* decision, __u64 port) {
    barrier_var(port);
    if (port >= BIER_MAX_PORTS)
        return NULL;
    const struct copy* copy = copy_at(decision, decision->first_on_port[port]);
    if (!copy || copy->port != port)
        return NULL;
    decision->first_on_port[port] = copy->next_on_port;
    decision->awaited--;
    return copy;
}

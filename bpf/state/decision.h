/*
 * All that is known of one packet, from its arrival until its last copy has left. It is too large
 * for the stack, so it lives in a per-CPU map. Each part says which steps write it.
 */
#pragma once

#include <stdbool.h>

#include <linux/bpf.h>
#include <linux/if_ether.h>
#include <linux/ip.h>
#include <linux/udp.h>

#include <bpf/bpf_helpers.h>

#include "bier/drops.h"
#include "bier/saved.h"

enum {
    NO_COPY = 0xffff,
    SECOND_FRAGMENT = 0x8000, /* beside a copy's set */
};

/* How the packet came. The hook and the parsers write it. */
struct reception {
    __u32 length; /* without the link's header */
    __u32 port_multiplier;
    struct bier_switches switches;
    int screening; /* at an ingress, what screen() gave */
    __u16 port;
    __u16 port_counter;
    __u16 segment;
    __u16 service;
    __u16 outside;      /* as in struct bier_source */
    bool from_host;     /* at an ingress: a program of this machine sent it */
    bool has_checksum;  /* a BIER packet's outer header has one that covers it all */
    bool is_for_daemon; /* too, as one of a stream's first packets or for a PIM Register */
};

enum payload_type {
    PAYLOAD_IPV4,
    PAYLOAD_IPV6,
    PAYLOAD_FRAME,
    PAYLOAD_FOR_KERNEL, /* behind a Fragment, AH or ESP header */
    PAYLOAD_FRAGMENT,   /* of one of the first three */
    PAYLOAD_OAM,
    PAYLOAD_OTHER,
};

/* The multicast packet or frame that BIER carries. The parsers write it; transit needs the length.
 */
struct payload {
    __u32 length;
    __u32 access_length;   /* what an access port's MTU is held against */
    struct bier_macs macs; /* a frame's own; of IP, just the group's */
    __be16 ethertype;
    __u16 vlan; /* of a frame */
    __u8 type;
    __u8 ttl;          /* as an access port would get it */
    __u8 fragmentable; /* the length of an IPv4 header if the packet may be fragmented; or 0 */
    struct bier_flow_key key;
};

struct udp_ipv4 {
    struct iphdr ip;
    struct udphdr udp;
};

struct udp_ipv6 {
    struct bier_ipv6 ip;
    struct udphdr udp;
};

/* The headers as all core copies have them. The encapsulation reads them in, or imposes them. */
struct headers {
    __u16 overhead; /* all that a core copy has between the link's header and the payload */
    __u16 skipped;  /* of that, the extension headers ahead of BIER's */
    BIER_OCTET_OF(bier_encapsulation) encapsulation;
    __u8 words;
    struct bier_fields fields;
    struct bier_fragment fragment; /* at an egress, that of the outer fragment in hand */
    union {                        /* what precedes `fields`, in the encapsulation's own form */
        __u8 outer[sizeof(struct bier_header)];
        struct bier_header bierv6;
        struct udp_ipv4 udp_ipv4;
        struct udp_ipv6 udp_ipv6;
    };
    struct bier_bitstring bits;
};

enum control { CONTROL_NONE, CONTROL_OAM, CONTROL_OVERLAY };

/* Where the packet is to go. admit() writes it for a BIER packet, and take_flow() at an ingress. */
struct route {
    __u32 path_hash;
    __u16 first_access; /* the service's outputs */
    __u16 access_count;
    bool imposes; /* this router is the BFIR */
    bool delivers;
    bool forwards;
    bool oversized; /* for its flow */
    bool filters;   /* only the group's listeners get it */
    bool is_joined; /* its receivers are the group's, and not a flow's */
    bool has_group; /* the decision's group is this packet's */
    __u8 control;   /* what it is to the router's own processes */
    union {
        struct bier_bift bift;
        struct bier_flow flow;
    };
};

/* Who has joined the payload's group. look_up_group() writes it. */
struct group {
    struct bier_flow_key key;
    struct bier_joiners joiners;
};

/* How an ingress splits a payload that is too large for its flow. bpf/fragments writes it. */
struct cut {
    struct bier_fragment header; /* of the outer fragments, or of an IPv6 payload's own */
    __u32 total;                 /* the octets to share out; tc leaves an IP header out of them */
    __u32 first;                 /* how many of those are in the first fragment */
    __u32 step;                  /* and in each further one */
    __u32 count;                 /* 0 if it cannot be split */
    bool is_outer;               /* or else the payload itself is fragmented */
    __u8 option_left;            /* of the IPv4 option in hand */
    bool is_option_copied;
    __u8 ip_length;
    __u32 ip[16]; /* in tc, the headers of the payload's own fragments */
};

/* The state of the loops in list_core_copies(), which Linux 6.1 cannot keep on the stack. */
struct search {
    __u32 judged; /* the F-BM that the next two are about */
    bool has_failed;
    bool is_silent;
    bool is_unfinished; /* the list of copies was full, with bits still to be served */
    struct bier_bitstring unserved;
    struct bier_bitstring relays; /* those of them that may still be asked to relay */
};

/* What to count once a path has kept the packet. Any step may add to it. */
struct outcome {
    __u64 faults; /* a bit for each enum bier_drop that cost this packet a copy */
    __u32 trace;  /* the monitor's number for this packet, or 0 */
    bool rerouted;
};

/* What one copy needs beside the headers. */
struct copy {
    __u32 fbm;
    union {
        __u16 set;       /* of the flow, at an ingress */
        __u16 is_looped; /* for an access port: this machine's side of it gets the copy too */
    };
    __u16 output;
    __u16 port;
    __u16 next_on_port;
    __u16 joiners; /* which of the decision's, if the group has receivers in several sets */
    /*
     * Not about this copy, but about the port with the same index, so that a decision is short
     * where ports and copies are few. It counts only if it leads to a copy for that port.
     */
    __u16 first_on_port;
};

/* The copies to make. forwarding/replicate.h lists them, and the hooks send them. */
struct copies {
    __u64 fanout_key;
    __u16 serial; /* as in struct in_flight */
    __u16 count;
    __u16 extent; /* of the list: the entries that are in use for a copy or for a port */
    __u8 blocks;
    __u8 needs_tc;
    __u8 joiner_sets;
    struct copy list[BIER_MAX_COPIES] __attribute__((aligned(8)));
};

struct decision {
    __u32 generation;
    struct reception in;
    struct outcome outcome;
    struct route route;
    struct payload payload;
    struct headers header;
    struct cut cut;
    struct copies copies;
    /* The devmap program has none of what follows; see saved.h. */
    struct bier_bitstring joiners[BIER_SAVED_SETS];
    struct search search;
    struct group group;
    struct bier_flow_key prefix; /* find_prefix() leaves the key of its flow here */
    struct bier_address ingress; /* stands for the one whose fragment is in hand */
};

_Static_assert(BIER_MAX_PORTS <= BIER_MAX_COPIES, "the list has an entry for each port");
_Static_assert(BIER_DROP_END / 64 == 0, "faults has one bit for each");

static __always_inline void add_fault(struct decision* decision, enum bier_drop why) {
    decision->outcome.faults |= 1ULL << why;
}

/* How far the frame's start moves with the outer header. An inner frame keeps its own header. */
static __always_inline __u32 growth(const struct decision* decision) {
    return decision->header.overhead + (decision->payload.type == PAYLOAD_FRAME ? ETH_HLEN : 0U);
}

static __always_inline void clear_copies(struct copies* copies) {
    copies->count = 0;
    copies->extent = 0;
    copies->joiner_sets = 0;
    copies->fanout_key = 0;
    copies->blocks = 0;
    copies->needs_tc = false;
}

/* For a loop that is about to list a copy. It then ends, and tc comes back for the rest. */
static __always_inline bool is_list_full(struct decision* decision) {
    if (decision->copies.count < BIER_MAX_COPIES)
        return false;
    decision->search.is_unfinished = true;
    decision->copies.needs_tc = true;
    return true;
}

static __always_inline struct copy* copy_at(struct copies* copies, __u64 index) {
    /* Keeps the compiler from testing one register and indexing with another. */
    barrier_var(index);
    return index < BIER_MAX_COPIES && index < copies->count ? &copies->list[index] : NULL;
}

/* Without a branch, each of which would double the verifier's work. */
static __always_inline __u16 larger(__u16 a, __u16 b) {
    __s64 difference = (__s64)a - b;
    barrier_var(difference);
    return (__u16)(a - (difference & (difference >> 63)));
}

static __always_inline void push_copy(struct copies* copies, const struct bier_output* output,
                                      struct copy copy) {
    __u64 index = copies->count;
    __u64 port = output->port;
    barrier_var(index);
    barrier_var(port);
    if (index >= BIER_MAX_COPIES || port >= BIER_MAX_PORTS) {
        copies->needs_tc = true;
        return;
    }
    const __u16 first = copies->list[port].first_on_port;
    copy.port = (__u16)port;
    copy.next_on_port = first < index ? first : NO_COPY;
    copy.joiners = (__u16)(copies->joiner_sets - 1);
    copy.first_on_port = copies->list[index].first_on_port;
    copies->list[index] = copy;
    copies->list[port].first_on_port = (__u16)index;
    copies->count = (__u16)(index + 1);
    copies->extent = larger(copies->extent, larger(copies->count, (__u16)(port + 1)));
    copies->fanout_key += output->weight;
    copies->blocks |= output->block;
    copies->needs_tc |= !output->sends_xdp;
}

/* The devmap program knows only its port, and gets one frame for each copy that waits there. */
static __always_inline const struct copy* pop_copy(struct copies* copies, __u64 port) {
    barrier_var(port);
    if (port >= BIER_MAX_PORTS || port >= copies->extent)
        return NULL;
    const struct copy* copy = copy_at(copies, copies->list[port].first_on_port);
    if (!copy || copy->port != port)
        return NULL;
    copies->list[port].first_on_port = copy->next_on_port;
    return copy;
}

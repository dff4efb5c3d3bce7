/*
 * Liveness. The daemon sends probes along each route to each neighbour, the neighbour's tc program
 * answers them, and this router's tc program notes the answers here. docs/wire.md has the format.
 */
#ifndef BIER_LIVENESS_H
#define BIER_LIVENESS_H

#include "bier/tables.h"

enum {
    BIER_SESSIONS = 2 * BIER_MAX_NEIGHBORS,
    BIER_NONCES = 8, /* of one session's probes that may be on their way */

    BIER_MTU_IDENTIFIER = 0xb1e6,
    BIER_LIVENESS_IDENTIFIER = 0xb1e7,
    BIER_PROBE_MAGIC = 0x4d545531, /* "MTU1" */
    BIER_PROBE_LABEL = 13,         /* the G-ACh Label (RFC 5586) */
    /* The Associated Channel Header, with the first of the types for experiments. */
    BIER_PROBE_CHANNEL = 0x10007ff8,
    /* As a probe's `place`: its answer is for the socket that sent it, as `doctor` does. */
    BIER_NO_SESSION = 0x7fffffff,
};

/* Behind the ICMP checksum or the Associated Channel Header. */
struct bier_liveness_probe {
    __be16 identifier;
    __be16 size;
    __be32 magic;
    __be64 nonce;
    __be32 place; /* of the nonce, counted through all sessions */
    __u8 bfr_prefix[16];
    __be16 is_answer;
    __be16 count;
    __be64 digest; /* of its sender's domain file */
};

BIER_OCTET_ENUM(bier_liveness_state){
    BIER_LIVENESS_UNKNOWN, /* not asked for long enough */
    BIER_LIVENESS_UP,
    BIER_LIVENESS_UNANSWERED, /* it never has, so it may be a router that cannot */
    BIER_LIVENESS_HELD_DOWN,  /* it answers again, but not for long enough */
    BIER_LIVENESS_SILENT,
};

/* One route to one neighbour. The programs write the times and the digest, and clear a nonce. */
struct bier_session {
    __u64 nonces[BIER_NONCES]; /* each is good for one answer */
    __u64 heard;               /* nanoseconds since boot, or 0 */
    __u64 echoed;              /* likewise: its kernel has answered in place of a router */
    __u64 digest;
    struct bier_address bfr_prefix;
    struct bier_address gateway;
    __u32 ifindex; /* or 0 if the session is free */
    BIER_OCTET_OF(bier_liveness_state) state;
    __u8 is_bfds_word;
    __u16 failures; /* the times that it has gone silent */
};

struct bier_liveness {
    BIER_OCTET_OF(bier_liveness_state) neighbors[BIER_NEIGHBOR_COUNTERS]; /* by its counter */
    struct bier_session sessions[BIER_SESSIONS];
};

/* Whether paths go round it. */
static inline int bier_is_down(__u32 state) {
    return state >= BIER_LIVENESS_HELD_DOWN;
}

/* The others are left for last, and get only their own bits. */
static inline int bier_may_relay(__u32 state) {
    return state <= BIER_LIVENESS_UP;
}

#endif

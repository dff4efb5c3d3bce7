/* What the benchmark and its XDP programs share. */
#pragma once

#include <linux/types.h>

enum {
    HARNESS_BURST = 32,
    HARNESS_SLOTS = 256,
    /* Ethernet, the outer header at BSL 1024, and the payload's first two octets. */
    HARNESS_MAX_WORDS = 25,
    HARNESS_PATCHES = 6,
    HARNESS_QUEUES = 2,
    HARNESS_DATAGRAM = 1316, /* seven MPEG-TS packets */
    HARNESS_FILL = 0x5a,     /* each octet of it */
    HARNESS_BIT_WORDS = 4,   /* of its BitString */
    HARNESS_UNDER_WAY = 256, /* datagrams whose copies may come interleaved */
};

/* What the copies for one receiver must look like, and how many did. */
struct harness_slot {
    __u64 correct;
    __u64 wrong;
    __u64 length;
    __u64 start[HARNESS_MAX_WORDS];
    __u64 mask[HARNESS_MAX_WORDS]; /* without the bits that vary from packet to packet */
} __attribute__((aligned(64)));

struct harness_bits {
    __u64 word[HARNESS_BIT_WORDS];
};

/* The copies of a datagram must share out its listeners, each going to one of those that it has. */
struct harness_relays {
    __u64 complete; /* datagrams */
    __u64 wrong;    /* copies */
    __u64 length;
    struct harness_bits listeners;
    struct {
        struct harness_bits bit;
        __u64 address[2];
    } hosts[HARNESS_SLOTS];
    struct {
        __u64 serial; /* with which the datagram starts */
        struct harness_bits served;
    } under_way[HARNESS_UNDER_WAY];
};

/* The 32-bit words in which one packet differs from the others. */
struct harness_variant {
    __u32 word[HARNESS_PATCHES];
};

/* How the generator makes first fragments. */
struct harness_split {
    __u8 first[256];
    __u32 length;
    __u32 identification_at;
    __u32 turn;
};

/* The variants that the generator goes through. */
struct harness_cycle {
    __u32 next;
    __u32 first;
    __u32 end;
    __u8 place[HARNESS_PATCHES]; /* of each word in the frame */
} __attribute__((aligned(64)));

struct harness_clock {
    __u64 sent;
    __u64 arrived;
} __attribute__((aligned(64)));

/* Constants to the verifier, which removes what a stand does not use. */
struct harness_settings {
    __u32 checked_words;
    __u8 varies;
    __u8 is_timed;
    __u8 slot_by_mac;     /* for neighbours behind one port; or else by ifindex */
    __u8 takes_fragments; /* each copy comes as two */
    __u8 has_queues;      /* each with slots of its own, as several CPUs send */
};

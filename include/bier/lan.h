/* What the programs and the daemon share about LANs with several routers, and about PIM. */
#ifndef BIER_LAN_H
#define BIER_LAN_H

#include "bier/tables.h"

/* The first word of a message between daemons. Other routers take it for a stray echo reply. */
#define BIER_MESSAGE_MAGIC 0x102031e6U

enum {
    BIER_LAN_PROBE = 1,          /* the one kind of message that the programs act on */
    BIER_LAN_ETHERTYPE = 0x88b5, /* IEEE 802's for local use */
    BIER_MAX_ROUTER_MACS = 16384,
    /* Beside a port's counter, in place of `lan`: on that port, a host has the same address. */
    BIER_MAC_OF_HOST = 0x8000,
    BIER_MAX_STREAMS = 16384,
    BIER_FIRST_COPIES = 16, /* of a new stream, which the daemon gets before it has asked */
};

/* It comes through the domain, and the router puts it on the LAN of one of its ports. */
struct bier_lan_probe {
    __be32 magic;
    __u8 kind;
    __u8 zero;
    __be16 sender;
    __be32 ifindex;
    struct bier_macs macs;
};

/* An access port of one of the domain's routers. Its value is the ifindex where it last showed. */
struct bier_router_mac {
    __u8 mac[6];
    __u16 lan; /* as in struct bier_port */
} __attribute__((aligned(8)));

/* Its bit in `router_mac_filter`, from the last four octets. */
static inline __u32 bier_mac_bit(__u16 middle, __u16 last) {
    return ((((__u32)middle << 16) | last) * 0x9e3779b1U) >> (32 - BIER_MAC_FILTER_BITS);
}

/* Keyed by group and source, with the ifindex of the port where they arrive as the service. */
struct bier_stream_state {
    __u64 last;        /* packet, in nanoseconds of CLOCK_MONOTONIC_COARSE */
    __u32 copies;      /* how many more packets the daemon wants */
    __u32 is_rejected; /* the domain gets it by another way */
};

#endif

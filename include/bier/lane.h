/*
 * The tables of the fast lane, which forwards the common packet with a fraction of the general
 * path's work. They repeat what the other tables say, with all of a neighbour's values in one row.
 */
#ifndef BIER_LANE_H
#define BIER_LANE_H

#include "bier/tables.h"

enum {
    BIER_LANE_TABLES = 512,
    BIER_LANE_ROWS = 2048,
    BIER_LANE_WIDTH = 32, /* the most rows in one table */
    BIER_LANE_PORT_BITS = 7,
    BIER_LANE_CHOICES = 16, /* the most tables for one BIFT */
    /* The kernel clones a frame into one page, with its headroom and an skb_shared_info. */
    BIER_XDP_MAX_LENGTH = 3072 - 14,
};

/* One neighbour, by one route. */
struct bier_lane_row {
    __u64 weight; /* of its port, as in struct bier_output */
    struct bier_bitstring mask;
    struct bier_address destination;
    struct bier_macs macs;
    __be16 ethertype;
    __be32 bift_id;  /* in its place in the header's first word */
    __u32 same_port; /* a bit for each of the table's rows on this port; or 0 if it is alone */
    __u16 port;
    __u16 port_counter;
    __u16 neighbor_counter;
} __attribute__((aligned(64)));

/* A BIFT, as the packets see it whose entropy makes the same choices among equal paths. */
struct bier_lane_table {
    __u32 port_multiplier; /* makes bier_lane_slot() free of collisions */
    __u16 first_row;
    __u16 mtu; /* the least of the rows' */
    __u8 row_count;
    __u8 words;
    BIER_OCTET_OF(bier_encapsulation) encapsulation;
    struct bier_bitstring others; /* the bits that no row serves, which need the general path */
    __u8 row_of_port[1 << BIER_LANE_PORT_BITS];
} __attribute__((aligned(64)));

struct bier_lane {
    struct bier_lane_table tables[BIER_LANE_TABLES];
    /* The spare ones show the verifier that any table's rows are within bounds. */
    struct bier_lane_row rows[BIER_LANE_ROWS + BIER_LANE_WIDTH];
};

static inline __u32 bier_lane_slot(__u32 ifindex, __u32 multiplier) {
    return (ifindex * multiplier) >> (32 - BIER_LANE_PORT_BITS);
}

#endif

/* A packet as both paths see it, and the first look that tells ours from all other traffic. */
#pragma once

#include <linux/if_ether.h>
#include <linux/in.h>
#include <linux/in6.h>
#include <linux/ip.h>

#include <bpf/bpf_endian.h>

#include "maps.h"

/* A step returns one of these, or the enum bier_drop for which the whole packet is dropped. */
enum { ACCEPTED = BIER_DROP_NONE, FOR_KERNEL = -1, KEPT_LOCAL = -2 };

struct packet {
    void* ip;
    void* end;    /* of what can be read directly */
    __u32 length; /* from the IP header to the end of the frame */
    __be16 ethertype;
};

struct ipv6_header {
    __be32 version_class_label;
    __be16 payload_length;
    __u8 next_header;
    __u8 hop_limit;
    struct bier_address source;
    struct bier_address destination;
};

/* The tables and the port that one packet is handled with. */
struct arrival {
    __u32 generation;
    const struct bier_router* router;
    const struct bier_port* port;
};

enum traffic { OTHER_TRAFFIC, FOR_END_BIER, ACCESS_MULTICAST };

static __always_inline bool open_generation(struct arrival* arrival) {
    const volatile struct bier_active* now = at(&active, 0);
    if (!now)
        return false;
    arrival->generation = now->generation;
    arrival->router = at(&router, arrival->generation);
    return arrival->router != NULL;
}

static __always_inline bool open_port(struct arrival* arrival, __u32 ifindex) {
    arrival->port = find_port(arrival->generation, arrival->router->port_multiplier, ifindex);
    return arrival->port != NULL;
}

static __always_inline bool same_address(const struct bier_address* a,
                                         const struct bier_address* b) {
    return ((bier_address_half(a, 0) ^ bier_address_half(b, 0)) |
            (bier_address_half(a, 1) ^ bier_address_half(b, 1))) == 0;
}

/* In 224.0.0.0/4 but not in 224.0.0.0/24. */
static __always_inline bool is_routable_ipv4_group(__be32 group) {
    const __u32 address = bpf_ntohl(group);
    return address >> 28 == 0xe && address >> 8 != 0xe00000;
}

/* Of a scope wider than the link. */
static __always_inline bool is_routable_ipv6_group(const struct bier_address* group) {
    return group->octet[0] == 0xff && (group->octet[1] & 0xf) > 2;
}

static __always_inline enum traffic classify(const struct packet* packet,
                                             const struct arrival* arrival) {
    if (packet->ethertype == bpf_htons(ETH_P_IPV6)) {
        const struct ipv6_header* ip = packet->ip;
        if ((void*)(ip + 1) > packet->end)
            return OTHER_TRAFFIC;
        if (same_address(&ip->destination, &arrival->router->end_bier))
            return FOR_END_BIER;
        if (arrival->port->is_access && is_routable_ipv6_group(&ip->destination))
            return ACCESS_MULTICAST;
    } else if (packet->ethertype == bpf_htons(ETH_P_IP) && arrival->port->is_access) {
        const struct iphdr* ip = packet->ip;
        if ((void*)(ip + 1) <= packet->end && is_routable_ipv4_group(ip->daddr))
            return ACCESS_MULTICAST;
    }
    return OTHER_TRAFFIC;
}

static __always_inline void begin_decision(struct decision* decision,
                                           const struct arrival* arrival) {
    decision->generation = arrival->generation;
    decision->port_multiplier = arrival->router->port_multiplier;
    decision->access_outputs = arrival->router->access_outputs;
    decision->arrival_port = arrival->port->index;
    decision->faults = 0;
    clear_copies(decision);
}

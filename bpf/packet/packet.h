/* A packet as both paths see it, and the first look that tells ours from all other traffic. */
#pragma once

#include <linux/if_ether.h>
#include <linux/in.h>
#include <linux/in6.h>
#include <linux/ip.h>

#include <bpf/bpf_endian.h>

#include "state/lookup.h"

/*
 * A step returns one of these, or the enum bier_drop for which the whole packet is dropped. The
 * kernel gets the packet for each that is negative.
 */
enum {
    ACCEPTED = BIER_DROP_NONE,
    FOR_KERNEL = -1,
    KEPT_LOCAL = -2, /* which loses nothing, unlike the next two */
    KEPT_FOR_TTL = -3,
    KEPT_FOR_SOURCE = -4,
    AT_BOUNDARY = -5,
};

struct packet {
    void* frame;  /* the Ethernet header, if the port has one */
    void* ip;     /* or whatever else follows it */
    void* end;    /* of what can be read directly */
    __u32 length; /* from `ip` to the end of the frame */
    __be16 ethertype;
};

/* The tables and the port that one packet is handled with. */
struct arrival {
    __u32 generation;
    struct bier_switches switches;
    const struct bier_router* router;
    const struct bier_port* port;
    struct bier_own_address address; /* for FOR_END_BIER */
};

enum via { PATH_XDP, PATH_TC };

static __always_inline long load(void* context, enum via path, __u32 offset, void* to, __u32 size) {
    return path == PATH_XDP ? bpf_xdp_load_bytes(context, offset, to, size)
                            : bpf_skb_load_bytes(context, offset, to, size);
}

/* A length that the verifier knows to be from 1 to `most`, or 0. */
static __always_inline __u64 bounded(__u64 length, __u64 most) {
    __u64 last = length - 1;
    barrier_var(last); /* Linux 6.1 learns no lower bound from a test against 0 */
    if (last >= most)
        return 0;
    barrier_var(last); /* or the compiler adds to a copy that was not tested */
    return last + 1;
}

enum traffic {
    OTHER_TRAFFIC,
    FOR_END_BIER,
    FOR_BIER_GROUP,
    BIER_IN_ETHERNET,
    INTO_BLOCK, /* from outside, for an address in the End.BIER block */
    ACCESS_MULTICAST,
    ACCESS_FRAME,
};

static __always_inline bool open_tables(struct arrival* arrival, const struct bier_active* now,
                                        __u32 generation) {
    arrival->generation = generation;
    arrival->switches = now->switches;
    arrival->router = at(&router, generation);
    return arrival->router != NULL;
}

static __always_inline bool open_generation(struct arrival* arrival) {
    const struct bier_active* now = at(&active, 0);
    return now && open_tables(arrival, now, *(const volatile __u32*)&now->generation);
}

/* For a function that carries on with a packet. */
static __always_inline bool reopen_generation(struct arrival* arrival, __u32 generation) {
    const struct bier_active* now = at(&active, 0);
    return now && open_tables(arrival, now, generation);
}

static __always_inline bool open_port(struct arrival* arrival, __u32 ifindex) {
    arrival->port = find_port(arrival->generation, arrival->router->port_multiplier, ifindex);
    return arrival->port != NULL;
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

static __always_inline void map_ipv4(struct bier_address* to, __be32 address) {
    const __be32 words[4] = {0, 0, bpf_htonl(0xffff), address};
    __builtin_memcpy(to, words, sizeof(words));
}

/* FF0X::AB37. */
static __always_inline bool is_bier_group(const struct bier_address* group) {
    const __u64 high = bpf_be64_to_cpu(bier_address_half(group, 0));
    return (high & ~(0xfULL << 48)) == 0xffULL << 56 &&
           (BIER_GROUP_SCOPES >> ((high >> 48) & 0xf)) & 1 &&
           bier_address_half(group, 1) == bpf_cpu_to_be64(BIER_ETHERTYPE);
}

static __always_inline bool is_in_block(const struct bier_address* address,
                                        const struct bier_router* self) {
    __u64 difference = 0;
    for (__u64 half = 0; half < 2; half++)
        difference |=
            (bier_address_half(address, half) & bier_address_half(&self->block_mask, half)) ^
            bier_address_half(&self->block, half);
    return difference == 0;
}

/* Broadcast or multicast, but not one of the addresses that no bridge forwards (IEEE 802.1Q). */
static __always_inline bool is_flooded(const struct packet* packet) {
    const __u8* to = packet->frame;
    if ((const void*)(to + ETH_HLEN) > packet->end || !(to[0] & 1))
        return false;
    return *(const __be32*)to != bpf_htonl(0x0180c200) || to[4] != 0 || to[5] > 0x0f;
}

static __always_inline enum traffic classify_ipv6(const struct bier_address* to,
                                                  struct arrival* arrival) {
    const struct bier_router* self = arrival->router;
    if (same_address(to, &self->end_bier)) {
        arrival->address.end_bier = 1;
        arrival->address.is_bfr_prefix = self->is_bfr_prefix;
        return FOR_END_BIER;
    }
    if (self->has_more_end_biers) {
        const struct bier_own_address* own = find_in(&addresses_gen, arrival->generation, to);
        if (own && own->end_bier) {
            arrival->address = *own;
            return FOR_END_BIER;
        }
    }
    if (self->has_bier_group && is_bier_group(to))
        return FOR_BIER_GROUP;
    if (!arrival->port->is_access)
        return OTHER_TRAFFIC;
    if (self->has_block && is_in_block(to, self))
        return INTO_BLOCK;
    return is_routable_ipv6_group(to) ? ACCESS_MULTICAST : OTHER_TRAFFIC;
}

static __always_inline enum traffic classify(const struct packet* packet, struct arrival* arrival) {
    arrival->address = (struct bier_own_address){};
    if (arrival->port->takes_frames && is_flooded(packet))
        return ACCESS_FRAME;
    if (packet->ethertype == bpf_htons(ETH_P_IPV6)) {
        const struct bier_ipv6* ip = packet->ip;
        if ((void*)(ip + 1) <= packet->end)
            return classify_ipv6(&ip->destination, arrival);
    } else if (packet->ethertype == bpf_htons(ETH_P_IP) && arrival->port->is_access) {
        const struct iphdr* ip = packet->ip;
        if ((void*)(ip + 1) <= packet->end && is_routable_ipv4_group(ip->daddr))
            return ACCESS_MULTICAST;
    } else if (packet->ethertype == bpf_htons(BIER_ETHERTYPE) && arrival->router->has_ethernet) {
        return BIER_IN_ETHERNET;
    }
    return OTHER_TRAFFIC;
}

static __always_inline void begin_decision(struct decision* decision, const struct arrival* arrival,
                                           __u16 arrival_port) {
    decision->generation = arrival->generation;
    decision->port_multiplier = arrival->router->port_multiplier;
    decision->arrival_port = arrival_port;
    decision->switches = arrival->switches;
    decision->switches.has_failed_port |= arrival->router->has_backups_in_use;
    decision->faults = 0;
    decision->trace = 0;
    decision->rerouted = false;
    decision->filters = false;
    decision->is_joined = false;
    decision->control = CONTROL_NONE;
    decision->skipped = 0;
    decision->oversized = false;
    clear_copies(decision);
}

/* Notes the service's access ports in the decision. */
static __always_inline const struct bier_service* open_service(struct decision* decision) {
    const struct bier_service* service = find_service(decision->generation, decision->service);
    if (service) {
        decision->first_access = service->first_output;
        decision->access_count = service->output_count;
    }
    return service;
}

/* A packet as both XDP and tc see it, with its port and the tables in force when it came. */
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

/* Below every negated drop reason: what an encapsulation may find in place of a BIER header. */
enum { FOUND_ICMP = -BIER_REASON_COUNTERS, FOUND_OWN_TRAFFIC = FOUND_ICMP - 1 };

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
    __u8 encapsulation;              /* of a BIER_PACKET, as far as its outer header tells */
    struct bier_own_address address; /* to which that was sent */
    const struct bier_bift* bift;    /* if it took that to recognize the packet */
};

enum via { PATH_XDP, PATH_TC };

/* What a path found out with its own helpers. */
struct path_facts {
    int found;         /* what find_header() gives, for a BIER packet */
    __u32 hidden_tag;  /* the length of a VLAN tag that is not in the frame's bytes */
    bool from_host;    /* a program of this machine sent it, whichever port it comes by */
    bool came_by_veth; /* so it has passed tc before, or this machine sent it */
    __u8 path;         /* an enum via */
};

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
    BIER_PACKET,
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

/* The two ends of the router's own veth pair; host/kernel_path.h says what it is for. */
static __always_inline __u32 veth_in(const struct bier_router* self) {
    return self->finisher_ifindex;
}

static __always_inline __u32 veth_out(const struct bier_router* self) {
    return self->finished_ifindex;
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

/* Broadcast or multicast, but not one of the addresses that no bridge forwards (IEEE 802.1Q). */
static __always_inline bool is_flooded(const struct packet* packet) {
    const __u8* to = packet->frame;
    if ((const void*)(to + ETH_HLEN) > packet->end || !(to[0] & 1))
        return false;
    return *(const __be32*)to != bpf_htonl(0x0180c200) || to[4] != 0 || to[5] > 0x0f;
}

static __always_inline void begin_decision(struct decision* decision, const struct arrival* arrival,
                                           __u16 arrival_port) {
    decision->generation = arrival->generation;
    decision->in.port_multiplier = arrival->router->port_multiplier;
    decision->in.port = arrival_port;
    decision->in.switches = arrival->switches;
    decision->in.switches.has_failed_port |= arrival->router->has_backups_in_use;
    decision->in.has_checksum = false;
    decision->outcome.faults = 0;
    decision->outcome.trace = 0;
    decision->outcome.rerouted = false;
    decision->route.filters = false;
    decision->route.is_joined = false;
    decision->route.has_group = false;
    decision->route.control = CONTROL_NONE;
    decision->header.skipped = 0;
    decision->route.oversized = false;
    clear_copies(&decision->copies);
}

static __always_inline __u32 proto_of(const struct headers* header) {
    return bpf_ntohs(header->fields.oam_dscp_proto) & BIER_PROTO_MASK;
}

static __always_inline __u32 entropy_of(const struct bier_fields* fields) {
    return bpf_ntohl(fields->version_bsl_entropy) & BIER_ENTROPY_MASK;
}

static __always_inline void set_proto(struct bier_fields* fields, __u32 proto) {
    fields->oam_dscp_proto =
        (__be16)((fields->oam_dscp_proto & ~bpf_htons(BIER_PROTO_MASK)) | bpf_htons((__u16)proto));
}

/* For the TTL in the BIER header; see decrement_ttl(). */
static __always_inline int decrement_bier_ttl(struct headers* header) {
    const __u32 ttl = bpf_ntohl(header->fields.bift_id_ttl) & BIER_TTL_MASK;
    header->fields.bift_id_ttl -= bpf_htonl(1);
    if (ttl > 1)
        return 0;
    return ttl ? -BIER_DROP_TTL_EXPIRED : BIER_DROP_TTL_EXPIRED;
}

/* Notes the service's access ports in the decision. */
static __always_inline const struct bier_service* open_service(struct decision* decision) {
    const struct bier_service* service = find_service(decision->generation, decision->in.service);
    if (service) {
        decision->route.first_access = service->first_output;
        decision->route.access_count = service->output_count;
    }
    return service;
}

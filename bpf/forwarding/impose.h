/*
 * The ingress (BFIR): matches multicast from an access port to a flow, and prepares its BIER
 * header.
 */
#pragma once

#include "encapsulations/encapsulation.h"
#include "forwarding/deliver.h"
#include "forwarding/lan.h"
#include "forwarding/prefix_flows.h"
#include "forwarding/ranges.h"
#include "forwarding/watch.h"
#include "fragments/cut.h"

/* What the BFIR needs to know of either IP version, beside what goes into the decision. */
struct customer_packet {
    __u8 traffic_class;
    __u8 ttl;
    bool has_routable_source;
    bool is_report; /* IGMP or MLD, whose older versions send to the group itself */
    bool is_well_formed;
};

/* Not 0/8, loopback, link-local, multicast or above (RFC 1812 section 5.3.7, RFC 3927). */
static __always_inline bool is_routable_ipv4_source(__be32 source) {
    const __u32 address = bpf_ntohl(source);
    const __u32 first = address >> 24;
    return first != 0 && first != 127 && first < 224 && address >> 16 != 0xa9fe;
}

/* Not in ::/64, link-local or multicast (RFC 4291 section 2.5). */
static __always_inline bool is_routable_ipv6_source(const struct bier_address* source) {
    return bier_address_half(source, 0) != 0 && source->octet[0] != 0xff &&
           (source->octet[0] != 0xfe || (source->octet[1] & 0xc0) != 0x80);
}

static __always_inline bool read_customer(const struct packet* packet,
                                          struct customer_packet* customer,
                                          struct decision* decision) {
    if (packet->ethertype == bpf_htons(ETH_P_IP)) {
        const struct iphdr* ip = packet->ip;
        if ((void*)(ip + 1) > packet->end)
            return false;
        map_ipv4(&decision->payload.key.group, ip->daddr);
        map_ipv4(&decision->payload.key.source, ip->saddr);
        decision->payload.type = PAYLOAD_IPV4;
        decision->payload.length = bpf_ntohs(ip->tot_len);
        customer->traffic_class = ip->tos;
        customer->ttl = ip->ttl;
        customer->has_routable_source = is_routable_ipv4_source(ip->saddr);
        customer->is_report = ip->protocol == IPPROTO_IGMP;
        customer->is_well_formed = read_ipv4_payload(ip, packet->length, &decision->payload) &&
                                   has_good_checksum(ip, packet->end);
    } else {
        const struct bier_ipv6* ip = packet->ip;
        if ((void*)(ip + 1) > packet->end)
            return false;
        decision->payload.key.group = ip->destination;
        decision->payload.key.source = ip->source;
        decision->payload.type = PAYLOAD_IPV6;
        decision->payload.length = BIER_IPV6_HEADER_LENGTH + (__u32)bpf_ntohs(ip->payload_length);
        customer->traffic_class = (__u8)(bpf_ntohl(ip->version_class_label) >> 20);
        const __u8* behind = (const void*)(ip + 1);
        customer->ttl = ip->hop_limit;
        customer->has_routable_source = is_routable_ipv6_source(&ip->source);
        customer->is_report = ip->next_header == IPPROTO_HOPOPTS &&
                              (void*)(behind + 1) <= packet->end && *behind == IPPROTO_ICMPV6;
        customer->is_well_formed = read_ipv6_payload(ip, packet->length, &decision->payload);
    }
    decision->in.length = decision->payload.length;
    decision->payload.ttl = (__u8)(customer->ttl - 1);
    return true;
}

/* (S,G) wins over (*,G), and both win over a prefix. */
static __always_inline const struct bier_flow* match_flow(struct decision* decision,
                                                          const struct bier_router* self) {
    const struct bier_flow* flow = NULL;
    if (self->has_prefix_flows)
        decision->prefix = decision->payload.key;
    if (self->has_source_flows)
        flow = find_flow(decision->generation, &decision->payload.key);
    if (!flow && self->has_group_flows) {
        decision->payload.key.source = (struct bier_address){};
        flow = find_flow(decision->generation, &decision->payload.key);
    }
    return flow || !self->has_prefix_flows || !find_prefix(decision)
               ? flow
               : find_in(&flows_gen, decision->generation, &decision->prefix);
}

/* Once the decision has its payload's type and lengths. `flow` may be null for a joined group. */
static __always_inline int take_flow(struct decision* decision, const struct bier_flow* flow,
                                     const struct bier_router* self, __u32 traffic_class,
                                     __u32 entropy, bool is_joined) {
    decision->in.service = (__u16)decision->payload.key.service;
    const struct bier_service* service = open_service(decision);
    if (!service)
        return BIER_DROP_MISSING_TABLE;
    if (is_joined && goes_to_joiners(decision, flow, service))
        take_joiners(decision, flow, service);
    else if (flow)
        decision->route.flow = *flow;
    flow = &decision->route.flow;
    decision->header.words = flow->words;
    decision->header.encapsulation = flow->encapsulation;
    decision->header.overhead = (__u16)overhead_of(flow->encapsulation, flow->words);
    decision->route.path_hash = bier_path_hash(entropy, self->ecmp_seed);
    decision->route.imposes = true;
    decision->route.delivers = decision->route.access_count > 1;
    decision->route.forwards = flow->set_count > 0;
    decision->route.oversized =
        decision->route.forwards && decision->payload.length > flow->max_payload;
    if (decision->route.oversized && decision->route.is_joined)
        limit_to_joiners(decision);
    if (!decision->route.delivers && !decision->route.forwards)
        add_fault(decision,
                  decision->route.filters ? BIER_DROP_NO_LISTENER : BIER_DROP_NO_RECEIVER);
    decision->header.fields.version_bsl_entropy =
        bpf_htonl((__u32)flow->bsl_code << BIER_BSL_SHIFT | entropy);
    decision->header.fields.bfir_id = bpf_htons(flow->bfir_id);
    impose(&decision->header, &decision->payload, self, &service->source, traffic_class);
    return ACCEPTED;
}

/*
 * For a packet that no router would forward. Between host interfaces, which are one link, it goes
 * all the same.
 */
__noinline int judge_unroutable(const struct decision* decision, __u32 ttl, __u32 has_flow) {
    if (!decision)
        return KEPT_LOCAL;
    if (ttl > 0 && is_between_hosts(decision))
        return ACCEPTED;
    if (!has_flow && !is_joined_elsewhere(decision))
        return KEPT_LOCAL;
    return ttl > 1 ? KEPT_FOR_SOURCE : KEPT_FOR_TTL;
}

enum { SCREEN_BY_VETH = 2, SCREEN_ROUTABLE = 4 }; /* beside an enum via */

/* Whether another router takes the packet into the domain, or has brought it out. */
__noinline int screen(struct decision* decision, __u32 ifindex, __u32 flags) {
    struct arrival arrival;
    if (!decision || !reopen_generation(&arrival, decision->generation) ||
        !open_port(&arrival, ifindex))
        return BIER_DROP_MISSING_TABLE;
    const int why =
        arrival.port->lan ? why_left_on_lan(decision, arrival.port, flags & SCREEN_BY_VETH) : 0;
    if (why || !arrival.router->watches_streams || arrival.port->service != BIER_GLOBAL_SERVICE ||
        !(flags & SCREEN_ROUTABLE))
        return why;
    return watch_stream(decision, ifindex, flags & PATH_TC);
}

/* A port without an Ethernet header has no `lan`, so what is read there does not count. */
static __always_inline bool needs_screening(const struct packet* packet,
                                            const struct arrival* arrival,
                                            struct decision* decision) {
    const __u16* source = packet->frame + ETH_ALEN;
    const struct bier_active* now = at(&active, 0);
    if (!now || (void*)(source + 3) > packet->end)
        return false;
    __builtin_memcpy((__u16*)decision->payload.macs.source, source, ETH_ALEN);
    return may_be_routers_mac(now, source) | arrival->port->segment |
           arrival->router->watches_streams;
}

static __always_inline int impose_on_ip(const struct packet* packet, const struct arrival* arrival,
                                        struct path_facts facts, struct decision* decision) {
    struct customer_packet customer;
    if (!read_customer(packet, &customer, decision))
        return FOR_KERNEL;
    if (arrival->port->has_boundary &&
        is_listed(arrival->generation, arrival->port->index, &decision->payload.key.group))
        return customer.is_report ? FOR_KERNEL : AT_BOUNDARY;
    decision->payload.key.service = arrival->port->service;
    const bool is_routable = (customer.ttl > 1) & customer.has_routable_source;
    decision->in.screening = ACCEPTED;
    if (needs_screening(packet, arrival, decision) & !customer.is_report)
        decision->in.screening = screen(decision, arrival->port->ifindex,
                                        facts.path | (facts.came_by_veth * SCREEN_BY_VETH) |
                                            (is_routable * SCREEN_ROUTABLE));
    const __u32 entropy = bier_entropy(&decision->payload.key);
    const bool is_joined = arrival->router->learns_groups && look_up_group(decision);
    const struct bier_flow* flow = match_flow(decision, arrival->router);
    if (!flow && !is_joined)
        return FOR_KERNEL;
    if (decision->in.screening)
        return has_port_join(decision, decision->in.port_counter) ? FOR_KERNEL
                                                                  : decision->in.screening;
    if (!is_routable) {
        const int verdict = customer.is_report
                                ? KEPT_LOCAL
                                : judge_unroutable(decision, customer.ttl, flow != NULL);
        if (verdict < ACCEPTED)
            return verdict;
    }
    if (arrival->port->is_closed)
        return BIER_DROP_SEGMENT_CLOSED;
    if (!customer.is_well_formed)
        return decision->in.length > packet->length ? BIER_DROP_TRUNCATED : BIER_DROP_BAD_IP_HEADER;
    return take_flow(decision, flow, arrival->router, customer.traffic_class, entropy, is_joined);
}

/*
 * That of an IP packet behind at most one VLAN tag; any other frame gets the default. XDP finds the
 * tag in the frame's bytes, and for tc the kernel has taken it out.
 */
static __always_inline __u32 traffic_class_of_frame(const struct packet* packet, __u32 hidden_tag) {
    const __be16* start = packet->ip;
    __be16 ethertype = packet->ethertype;
    if (!hidden_tag && is_vlan(ethertype) && (void*)(start + 2) <= packet->end) {
        ethertype = start[1];
        start += 2;
    }
    if ((void*)(start + 1) > packet->end)
        return 0;
    if (ethertype == bpf_htons(ETH_P_IP))
        return bpf_ntohs(*start) & 0xff;
    return ethertype == bpf_htons(ETH_P_IPV6) ? (bpf_ntohs(*start) >> 4) & 0xff : 0;
}

/* An Ethernet service has one flow, to all its other routers. */
static __always_inline int impose_on_frame(const struct packet* packet,
                                           const struct arrival* arrival, __u32 hidden_tag,
                                           struct decision* decision) {
    const struct ethhdr* frame = packet->frame;
    if ((void*)(frame + 1) > packet->end)
        return FOR_KERNEL;
    decision->payload.key = (struct bier_flow_key){.service = arrival->port->service};
    const struct bier_flow* flow = find_flow(decision->generation, &decision->payload.key);
    if (!flow)
        return BIER_DROP_MISSING_TABLE;
    if (arrival->port->is_closed)
        return BIER_DROP_SEGMENT_CLOSED;
    decision->payload.type = PAYLOAD_FRAME;
    decision->in.length = packet->length;
    decision->payload.length = ETH_HLEN + packet->length;
    read_frame_payload(frame, &decision->payload);
    decision->payload.length += hidden_tag;
    if (hidden_tag) /* an MTU leaves out one tag, and not a second one behind it */
        decision->payload.access_length = packet->length;
    __builtin_memcpy(&decision->payload.key.source, &decision->payload.macs,
                     sizeof(struct bier_macs));
    return take_flow(decision, flow, arrival->router, traffic_class_of_frame(packet, hidden_tag),
                     bier_entropy(&decision->payload.key), false);
}

/* The complete path: tc ingress on every port, for all that XDP passes or never sees. */
#pragma once

#include <linux/if_packet.h>
#include <linux/pkt_cls.h>

#include "admit.h"
#include "impose.h"
#include "tc_send.h"

enum {
    /* The longest outer header, or IPv4 header, and the header behind it. */
    PARSED_LENGTH = sizeof(struct outer_header) + BIER_IPV6_HEADER_LENGTH,
    VLAN_ID_MASK = 0xfff,
};

/* Makes the first `wanted` octets of the IP packet readable, if it has that many. */
static __always_inline void view(struct __sk_buff* skb, __u32 link_length, __u32 wanted,
                                 struct packet* packet) {
    const volatile struct __sk_buff* live = skb;
    const __u32 needed = link_length + wanted < skb->len ? link_length + wanted : skb->len;
    if ((void*)(long)live->data + (__u16)needed > (void*)(long)live->data_end)
        bpf_skb_pull_data(skb, needed);
    packet->ip = (void*)(long)live->data + link_length;
    packet->end = (void*)(long)live->data_end;
    packet->length = skb->len - link_length;
    packet->ethertype = (__be16)skb->protocol;
}

static __always_inline int tc_drop(enum bier_drop why, __u32 bytes) {
    count_drop(why, bytes);
    return TC_ACT_SHOT;
}

/*
 * BPF can neither finish a checksum nor cut up a GSO packet, but the kernel does both for a device
 * without offloads. The packet comes back from that veth with its port in place of the MACs.
 */
static __always_inline int finish_offloads(struct __sk_buff* skb, const struct arrival* arrival) {
    const struct {
        __u32 ifindex;
        __u32 unused[2];
        __be16 ethertype;
    } ethernet = {.ifindex = arrival->port->ifindex, .ethertype = (__be16)skb->protocol};
    if (bpf_skb_store_bytes(skb, 0, &ethernet, ETH_HLEN, 0))
        return tc_drop(BIER_DROP_REWRITE_FAILED, skb->len - ETH_HLEN);
    count_event(BIER_EVENT_FINISHED, skb->len - ETH_HLEN);
    return (int)bpf_redirect(arrival->router->finisher_ifindex, 0);
}

/* Gives packets from tunnels and priority-tagged frames the plain Ethernet header of all others. */
static __always_inline bool normalize_link(struct __sk_buff* skb, __u32 link_length) {
    if (skb->vlan_present && bpf_skb_vlan_pop(skb))
        return false;
    return link_length || !bpf_skb_change_head(skb, ETH_HLEN, 0);
}

/* Returns TC_ACT_UNSPEC for all other traffic, so that the port's other filters still run. */
SEC("tc")
int bier_tc(struct __sk_buff* skb) {
    struct arrival arrival;
    if ((skb->vlan_present && (skb->vlan_tci & VLAN_ID_MASK)) || !open_generation(&arrival))
        return TC_ACT_UNSPEC;
    __u32 ifindex = skb->ifindex;
    const bool finished = ifindex == arrival.router->finished_ifindex;
    if (finished ? bpf_skb_load_bytes(skb, 0, &ifindex, sizeof(ifindex)) != 0
                 : skb->pkt_type == PACKET_OTHERHOST)
        return TC_ACT_UNSPEC;
    if (!open_port(&arrival, ifindex))
        return finished ? tc_drop(BIER_DROP_MISSING_TABLE, skb->len - ETH_HLEN) : TC_ACT_UNSPEC;

    const __u32 link_length = finished || arrival.port->is_ethernet ? ETH_HLEN : 0;
    struct packet packet;
    view(skb, link_length, BIER_IPV6_HEADER_LENGTH, &packet);
    const enum traffic traffic = classify(&packet, &arrival);
    struct decision* decision = at(&decisions, TC_DECISION);
    if (traffic == OTHER_TRAFFIC || !decision)
        return TC_ACT_UNSPEC;
    view(skb, link_length, PARSED_LENGTH, &packet);
    begin_decision(decision, &arrival);

    const int verdict = traffic == FOR_END_BIER ? admit(&packet, &arrival, decision)
                                                : impose(&packet, &arrival, decision);
    if (verdict == KEPT_LOCAL)
        count_event(BIER_EVENT_KEPT_LOCAL, packet.length);
    if (verdict < ACCEPTED)
        return TC_ACT_UNSPEC;
    if (verdict > ACCEPTED) {
        count_arrival(arrival.port, PATH_TC, packet.length);
        return tc_drop((enum bier_drop)verdict, packet.length);
    }

    const bool unfinished =
        !finished && (skb->gso_size || (decision->imposes && arrival.port->sees_offloads &&
                                        has_unfinished_checksum(&packet)));
    if (!normalize_link(skb, link_length))
        return tc_drop(BIER_DROP_REWRITE_FAILED, decision->length);
    if (unfinished)
        return finish_offloads(skb, &arrival);
    count_arrival(arrival.port, PATH_TC, decision->length);
    tc_replicate(skb, decision);
    return TC_ACT_STOLEN;
}

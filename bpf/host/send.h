/*
 * Multicast that this machine sends, which no port would see arrive. Linux sends a connected or
 * bound socket's packets from the interface that holds their source address, whatever the routes
 * say, and a macvlan sends through its port. tc egress catches both, and passes them to the
 * router's veth.
 */
#pragma once

#include "host/receive.h"

/* `mark` names the port that the copy is to count as arriving on. */
static __always_inline void copy_to_router(struct __sk_buff* skb, const struct bier_router* self,
                                           __u32 mark) {
    const __u32 own_mark = skb->mark;
    skb->mark = mark;
    if (bpf_clone_redirect(skb, veth_in(self), 0))
        count_drop(BIER_DROP_SEND_FAILED, skb->len - ETH_HLEN);
    skb->mark = own_mark;
}

/* Or else it is a macvlan's, which has a MAC address of its own. */
static __always_inline bool is_from_interface(struct __sk_buff* skb,
                                              const struct bier_host_link* link) {
    __u16 source[ETH_ALEN / 2];
    const __u16* own = (const __u16*)link->mac;
    return !link->is_ethernet ||
           (!bpf_skb_load_bytes(skb, ETH_ALEN, source, ETH_ALEN) &&
            ((source[0] ^ own[0]) | (source[1] ^ own[1]) | (source[2] ^ own[2])) == 0);
}

/* A tunnel's packets have no Ethernet header, and those on `lo` have one of zeros. */
static __always_inline bool address_to_group(struct __sk_buff* skb, bool has_header,
                                             const struct bier_address* group) {
    __u8 mac[ETH_ALEN];
    write_group_mac(mac, &group->octet[12], skb->protocol == bpf_htons(ETH_P_IP));
    return (has_header || add_ethernet_header(skb)) && store(skb, 0, mac, sizeof(mac));
}

static __always_inline int send_to_host_group(struct __sk_buff* skb, const struct bier_router* self,
                                              const struct bier_host_link* link,
                                              const struct bier_stream* stream) {
    if (link->diverts && !address_to_group(skb, link->is_ethernet, &stream->group))
        return tc_drop(skb, BIER_DROP_REWRITE_FAILED, skb->len);
    /* The kernel has looped it back only to the sockets that joined on this interface. */
    loop_to_joined_links(skb, stream);
    if (!link->port_ifindex)
        return TC_ACT_UNSPEC;
    note_stream(stream, self->host_ifindex, BIER_STREAM_DELIVERED);
    loop_in(skb, self->host_ifindex);
    count_event(BIER_EVENT_CAUGHT, skb->len - ETH_HLEN);
    const __u32 mark = link->port_ifindex | BIER_MARK_FROM_HOST;
    if (!link->diverts) {
        copy_to_router(skb, self, mark);
        return TC_ACT_UNSPEC;
    }
    skb->mark = mark;
    return (int)bpf_redirect(veth_in(self), 0);
}

/* A switch never sends a frame back where it came from, so the router does that for its port. */
static __always_inline void send_on_access_port(struct __sk_buff* skb,
                                                const struct bier_router* self,
                                                const struct multicast* packet) {
    if (!packet->is_report) {
        count_event(BIER_EVENT_CAUGHT, skb->len - ETH_HLEN);
        copy_to_router(skb, self, skb->ifindex);
    } else if (self->learns_groups) {
        /* The querier hears the macvlans, and they hear the querier. */
        bpf_clone_redirect(skb, skb->ifindex, BPF_F_INGRESS);
    }
}

/* For an IP packet that was made on this machine. Returns a tc action. */
__noinline int catch_multicast(struct __sk_buff* skb, __u32 generation) {
    struct arrival leaving;
    /* A tagged one has passed its VLAN interface's hook. */
    if (skb->vlan_present || !reopen_generation(&leaving, generation))
        return TC_ACT_UNSPEC;
    const __u32 ifindex = skb->ifindex;
    const bool is_on_lan = open_port(&leaving, ifindex) && leaving.port->is_access &&
                           leaving.port->is_ethernet && !leaving.port->is_host &&
                           !leaving.port->takes_frames;
    const struct bier_host_link* link =
        leaving.router->has_host_groups ? at_in(&host_links_gen, generation, ifindex) : NULL;
    struct multicast packet = {};
    if ((!is_on_lan && !link) ||
        !read_multicast_at(skb, !link || link->is_ethernet ? ETH_HLEN : 0, &packet))
        return TC_ACT_UNSPEC;
    if (link && !packet.is_report && !packet.is_from_loopback && is_from_interface(skb, link) &&
        is_listed(generation, BIER_HOST_GROUPS, &packet.stream.group))
        return send_to_host_group(skb, leaving.router, link, &packet.stream);
    if (is_on_lan)
        send_on_access_port(skb, leaving.router, &packet);
    return TC_ACT_UNSPEC;
}

/*
 * Reading and reshaping a packet in tc. Everything behind the Ethernet header is written through
 * helpers, which keep a checksum that the NIC computed over the packet right.
 */
#pragma once

#include <linux/pkt_cls.h>

#include "packet/payload.h"
#include "state/count.h"

static __always_inline int tc_drop(struct __sk_buff* skb, enum bier_drop why, __u32 bytes) {
    count_drop(why, bytes);
    tc_trace_drop(skb, why);
    return TC_ACT_SHOT;
}

/* Makes the first `wanted` octets behind the link's header readable, if there are that many. */
static __always_inline void view(struct __sk_buff* skb, __u32 link_length, __u32 wanted,
                                 struct packet* packet) {
    const volatile struct __sk_buff* live = skb;
    const __u32 needed = link_length + wanted < skb->len ? link_length + wanted : skb->len;
    if ((void*)(long)live->data + (__u16)needed > (void*)(long)live->data_end)
        bpf_skb_pull_data(skb, needed);
    packet->frame = (void*)(long)live->data;
    packet->ip = packet->frame + link_length;
    packet->end = (void*)(long)live->data_end;
    packet->length = skb->len - link_length;
    packet->ethertype = (__be16)skb->protocol;
}

static __always_inline bool store(struct __sk_buff* skb, __u32 offset, const void* from,
                                  __u32 size) {
    return !bpf_skb_store_bytes(skb, offset, from, size,
                                offset < ETH_HLEN ? 0
                                                  : BPF_F_RECOMPUTE_CSUM | BPF_F_INVALIDATE_HASH);
}

/*
 * Sets the frame's ethertype and skb->protocol. No helper does that on Linux 6.1, but the kernel
 * reads the ethertype anew when it takes out a VLAN tag that was in the frame's bytes.
 */
__noinline int set_protocol(struct __sk_buff* skb, __u32 protocol) {
    const __be16 ethertype = (__be16)protocol;
    if (!store(skb, offsetof(struct ethhdr, h_proto), &ethertype, sizeof(ethertype)))
        return false;
    if (skb->protocol == protocol)
        return true;
    for (int i = 0; i < 2; i++) /* the second pushes the first into the bytes */
        if (bpf_skb_vlan_push(skb, bpf_htons(ETH_P_8021Q), 0))
            return false;
    for (int i = 0; i < 2; i++)
        if (bpf_skb_vlan_pop(skb))
            return false;
    return true;
}

/* For a packet of an interface that has no link-layer header. */
static __always_inline bool add_ethernet_header(struct __sk_buff* skb) {
    return !bpf_skb_change_head(skb, ETH_HLEN, 0) && set_protocol(skb, skb->protocol);
}

/*
 * Takes off the VLAN tag that is not in the frame's bytes, and leaves the frame marked as IPv4. A
 * plain pop would pull a second tag out of the bytes in its place.
 */
static __always_inline bool remove_hidden_tag(struct __sk_buff* skb) {
    const __be16 ip = bpf_htons(ETH_P_IP);
    return store(skb, offsetof(struct ethhdr, h_proto), &ip, sizeof(ip)) &&
           !bpf_skb_vlan_push(skb, bpf_htons(ETH_P_8021Q), 0) && !bpf_skb_vlan_pop(skb) &&
           !bpf_skb_vlan_pop(skb); // NOLINT(misc-redundant-expression): one for each tag
}

/*
 * Adds or removes octets behind the Ethernet header. The kernel does that only for IP, and leaves
 * at least a header's length, which is shortest for IPv4.
 */
static __always_inline bool resize(struct __sk_buff* skb, int bytes, __be16 ethertype) {
    const bool suits = skb->protocol == bpf_htons(ETH_P_IP) ||
                       (skb->protocol == bpf_htons(ETH_P_IPV6) &&
                        (int)skb->len + bytes >= ETH_HLEN + BIER_IPV6_HEADER_LENGTH);
    return (suits || set_protocol(skb, bpf_htons(ETH_P_IP))) &&
           !bpf_skb_adjust_room(skb, bytes, BPF_ADJ_ROOM_MAC, 0) && set_protocol(skb, ethertype);
}

static __always_inline bool trim(struct __sk_buff* skb, __u32 length) {
    return skb->len <= ETH_HLEN + length || !bpf_skb_change_tail(skb, ETH_HLEN + length, 0);
}

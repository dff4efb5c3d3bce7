/*
 * Multicast on its way to this machine's own sockets. Linux gives a socket only what arrives on the
 * interface that it joined on, so a packet is looped in on each such interface.
 */
#pragma once

#include "forwarding/ranges.h"
#include "state/streams.h"

/*
 * Linux reassembles IPv4 whatever interface the fragments come on, so of two copies of a datagram
 * one would be lost. Each interface's copy therefore gets an Identification of its own. A second
 * call undoes that.
 */
__noinline int flip_identification(struct __sk_buff* skb, __u32 ifindex) {
    struct iphdr ip __attribute__((aligned(8)));
    if (skb->protocol != bpf_htons(ETH_P_IP) ||
        bpf_skb_load_bytes(skb, ETH_HLEN, &ip, sizeof(ip)) ||
        !(ip.frag_off & bpf_htons(IPV4_MORE_FRAGMENTS | IPV4_OFFSET_MASK)))
        return 0;
    const __be16 old = ip.id;
    ip.id ^= (__be16)(ifindex * 0x9e37U); /* odd, so that no two interfaces agree */
    ip.check = (__u16)~fold_checksum((__u64)(__u16)~ip.check + (__u16)~old + ip.id);
    return store(skb, ETH_HLEN, &ip, sizeof(ip));
}

/* Has a copy of the frame arrive on that interface. */
static __always_inline void loop_in(struct __sk_buff* skb, __u32 ifindex) {
    const __u32 own_mark = skb->mark;
    skb->mark = BIER_MARK_DELIVERED;
    flip_identification(skb, ifindex);
    const long error = bpf_clone_redirect(skb, ifindex, BPF_F_INGRESS);
    flip_identification(skb, ifindex);
    skb->mark = own_mark;
    if (error)
        count_drop(BIER_DROP_SEND_FAILED, skb->len - ETH_HLEN);
    else
        count_event(BIER_EVENT_LOOPED, skb->len - ETH_HLEN);
}

/*
 * For a host group: to each interface that it is joined on, but for the host interface and the
 * packet's own.
 */
__noinline int loop_to_joined_links(struct __sk_buff* skb, const struct bier_stream* stream) {
    if (!stream)
        return 0;
    const struct bier_address group = stream->group;
    const struct bier_host_join* join = bpf_map_lookup_elem(&host_joins, &group);
#pragma nounroll
    for (__u32 i = 0; join && i < BIER_MAX_JOINED_LINKS && join->ifindex[i]; i++) {
        const __u32 ifindex = join->ifindex[i];
        if (ifindex == skb->ifindex)
            continue;
        note_stream(stream, ifindex, BIER_STREAM_DELIVERED);
        loop_in(skb, ifindex);
    }
    return 0;
}

/* Gives back the one that the ingress took, as host interfaces are one link. */
static __always_inline void restore_ttl(struct __sk_buff* skb) {
    const bool is_ipv4 = skb->protocol == bpf_htons(ETH_P_IP);
    struct iphdr ip __attribute__((aligned(8))); /* covers IPv6's Hop Limit too */
    if (bpf_skb_load_bytes(skb, ETH_HLEN, &ip, sizeof(ip)))
        return;
    __u8* hop_limit = (__u8*)&ip + offsetof(struct bier_ipv6, hop_limit);
    if (is_ipv4 && ip.ttl < 255) {
        ip.ttl++;
        ip.check = (__u16)~fold_checksum((__u16)~ip.check + (__u64)bpf_htons(0x0100));
    } else if (!is_ipv4 && *hop_limit < 255) {
        ++*hop_limit;
    }
    store(skb, ETH_HLEN, &ip, sizeof(ip));
}

/*
 * tc ingress on the host interface. The mark leads the reverse-path filter to a route through this
 * interface.
 */
__noinline int receive_on_host(struct __sk_buff* skb, __u32 generation, __u32 has_host_groups) {
    struct multicast packet = {};
    if (!read_multicast_at(skb, ETH_HLEN, &packet) || packet.is_report)
        return TC_ACT_UNSPEC;
    if (has_host_groups && is_listed(generation, BIER_HOST_GROUPS, &packet.stream.group)) {
        restore_ttl(skb);
        loop_to_joined_links(skb, &packet.stream);
    }
    note_stream(&packet.stream, skb->ifindex, BIER_STREAM_DELIVERED);
    flip_identification(skb, skb->ifindex);
    skb->mark = BIER_MARK_DELIVERED;
    return TC_ACT_UNSPEC;
}

/* `doctor` sends a packet the way of the router's deliveries, to see what the kernel does to it. */
static __always_inline int deliver_probe(struct __sk_buff* skb) {
    struct bier_probe probe;
    if (bpf_skb_load_bytes(skb, 0, &probe, sizeof(probe)))
        return TC_ACT_SHOT;
    skb->mark = BIER_MARK_DELIVERED;
    return (int)bpf_redirect(probe.ifindex, BPF_F_INGRESS);
}

/* What tc reads of a multicast packet at this machine's own stack, and keeps of it for `doctor`. */
#pragma once

#include "packet/skb.h"

BIER_MAP(recent_streams, BPF_MAP_TYPE_ARRAY, BIER_RECENT_STREAMS, struct bier_stream);

struct multicast {
    struct bier_stream stream; /* its addresses and ports */
    bool is_routable;          /* by its group */
    bool is_report;            /* IGMP or MLD */
    bool is_from_loopback;     /* 127.0.0.0/8, by which programs keep to their own machine */
};

/* Returns where its UDP header is, or 0. */
static __always_inline __u32 read_ipv4_multicast(const struct iphdr* ip, struct multicast* packet) {
    map_ipv4(&packet->stream.source, ip->saddr);
    map_ipv4(&packet->stream.group, ip->daddr);
    packet->is_routable = is_routable_ipv4_group(ip->daddr);
    packet->is_report = ip->protocol == IPPROTO_IGMP;
    packet->is_from_loopback = bpf_ntohl(ip->saddr) >> 24 == IN_LOOPBACKNET;
    const bool is_first = !(ip->frag_off & bpf_htons(IPV4_OFFSET_MASK));
    return ip->protocol == IPPROTO_UDP && is_first ? ip->ihl * 4U : 0;
}

/* The same. `behind` is the start of what follows the IPv6 header. */
static __always_inline __u32 read_ipv6_multicast(const struct bier_ipv6* ip, const __u8* behind,
                                                 struct multicast* packet) {
    packet->stream.source = ip->source;
    packet->stream.group = ip->destination;
    packet->is_routable = is_routable_ipv6_group(&ip->destination);
    packet->is_report = ip->next_header == IPPROTO_HOPOPTS && behind[0] == IPPROTO_ICMPV6;
    if (ip->next_header == IPPROTO_FRAGMENT)
        return behind[0] == IPPROTO_UDP && !behind[2] && behind[3] < 8 ? sizeof(*ip) + 8 : 0;
    return ip->next_header == IPPROTO_UDP ? sizeof(*ip) : 0;
}

/* Returns whether it is IGMP, MLD, or for a routable group. `start` is where its IP header is. */
__noinline int read_multicast_at(struct __sk_buff* skb, __u32 start, struct multicast* packet) {
    union tc_scratch* scratch = at(&tc_scratch, 0);
    if (!packet || !scratch)
        return false;
    *packet = (struct multicast){};
    __u32 udp = 0;
    if (skb->protocol == bpf_htons(ETH_P_IP) &&
        !bpf_skb_load_bytes(skb, start, scratch, sizeof(struct iphdr)))
        udp = read_ipv4_multicast((const struct iphdr*)scratch, packet);
    else if (skb->protocol == bpf_htons(ETH_P_IPV6) &&
             !bpf_skb_load_bytes(skb, start, scratch, BIER_IPV6_HEADER_LENGTH + 4))
        udp = read_ipv6_multicast((const struct bier_ipv6*)scratch,
                                  &scratch->outer[BIER_IPV6_HEADER_LENGTH], packet);
    if (udp && packet->is_routable)
        bpf_skb_load_bytes(skb, start + udp, &packet->stream.source_port, 2 * sizeof(__be16));
    return packet->is_routable || packet->is_report;
}

/* Streams whose hashes collide take turns in one place. */
__noinline int note_stream(const struct bier_stream* stream, __u32 ifindex, __u32 fate) {
    if (!stream || (fate == BIER_STREAM_DELIVERED && !stream->port))
        return 0;
    const __u64 hash = bier_mix(bier_mix(bier_address_half(&stream->source, 1) + stream->port) +
                                bier_address_half(&stream->group, 1) + ifindex);
    const __u64 now = bpf_ktime_get_coarse_ns();
    struct bier_stream* entry = at(&recent_streams, hash % BIER_RECENT_STREAMS);
    if (!entry || entry->time == now)
        return 0;
    *entry = *stream;
    entry->time = now;
    entry->ifindex = ifindex;
    entry->fate = fate;
    return 0;
}

/* For a packet that has not been read yet. */
__noinline int note_packet(struct __sk_buff* skb, __u32 start, __u32 ifindex, __u32 fate) {
    struct multicast packet = {};
    return read_multicast_at(skb, start, &packet) && note_stream(&packet.stream, ifindex, fate);
}

/* For a payload that is too big for that access port. */
__noinline int note_too_big(const struct decision* decision, __u32 ifindex) {
    struct bier_stream* entry = at(&recent_streams, bier_mix(ifindex) % BIER_RECENT_STREAMS);
    if (!decision || !entry)
        return 0;
    *entry = (struct bier_stream){.time = bpf_ktime_get_coarse_ns(),
                                  .ifindex = ifindex,
                                  .fate = BIER_STREAM_TOO_BIG,
                                  .length = decision->payload.access_length};
    if (decision->payload.type != PAYLOAD_FRAME)
        entry->group = decision->payload.key.group;
    return 0;
}

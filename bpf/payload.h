/* The multicast IP packet that BIER carries. */
#pragma once

#include <linux/udp.h>

#include "packet.h"

/* Each of these two checks the header and notes how an access port frames the packet. */
static __always_inline bool read_ipv4_payload(const struct iphdr* ip, __u32 room,
                                              struct decision* decision) {
    const __u32 length = bpf_ntohs(ip->tot_len);
    if (ip->version != 4 || ip->ihl < 5 || length < ip->ihl * 4U || length > room)
        return false;
    const __u8* group = (const __u8*)&ip->daddr;
    const __u8 mac[ETH_ALEN] = {0x01, 0x00, 0x5e, group[1] & 0x7f, group[2], group[3]};
    __builtin_memcpy(decision->group_mac, mac, ETH_ALEN);
    decision->payload_ethertype = bpf_htons(ETH_P_IP);
    return true;
}

static __always_inline bool read_ipv6_payload(const struct ipv6_header* ip, __u32 room,
                                              struct decision* decision) {
    if (bpf_ntohl(ip->version_class_label) >> 28 != 6 ||
        sizeof(*ip) + bpf_ntohs(ip->payload_length) > room)
        return false;
    decision->group_mac[0] = 0x33;
    decision->group_mac[1] = 0x33;
    __builtin_memcpy(&decision->group_mac[2], &ip->destination.octet[12], 4);
    decision->payload_ethertype = bpf_htons(ETH_P_IPV6);
    return true;
}

static __always_inline __u16 fold_checksum(__u64 sum) {
    sum = (sum & 0xffffffff) + (sum >> 32);
    sum = (sum & 0xffff) + (sum >> 16);
    sum = (sum & 0xffff) + (sum >> 16);
    return (__u16)((sum & 0xffff) + (sum >> 16));
}

static __always_inline bool has_good_checksum(const struct iphdr* ip, const void* end) {
    const __u32* word = (const __u32*)ip;
    const __u32 words = ip->ihl;
    __u64 sum = (__u64)word[0] + word[1] + word[2] + word[3] + word[4];
    for (__u32 i = 5; i < words && (const void*)&word[i + 1] <= end; i++)
        sum += word[i];
    return fold_checksum(sum) == 0xffff;
}

/*
 * A sender that leaves the UDP checksum to its NIC stores the pseudo-header's sum in the field.
 * Nothing else tells XDP. A finished checksum matches by chance once in 65535, at no harm.
 */
static __always_inline bool has_unfinished_checksum(const struct packet* packet) {
    const struct udphdr* udp = NULL;
    __u64 sum = bpf_htons(IPPROTO_UDP);
    if (packet->ethertype == bpf_htons(ETH_P_IP)) {
        const struct iphdr* ip = packet->ip;
        if ((void*)(ip + 1) > packet->end || ip->protocol != IPPROTO_UDP)
            return false;
        udp = packet->ip + ((__u64)ip->ihl * 4);
        sum += (__u64)ip->saddr + ip->daddr;
    } else {
        const struct ipv6_header* ip = packet->ip;
        if ((void*)(ip + 1) > packet->end || ip->next_header != IPPROTO_UDP)
            return false;
        udp = (const void*)(ip + 1);
        const __u32* addresses = (const __u32*)&ip->source;
#pragma unroll
        for (__u32 i = 0; i < 8; i++)
            sum += addresses[i];
    }
    return (void*)(udp + 1) <= packet->end && udp->check == fold_checksum(sum + udp->len);
}

/* To its payload the domain is one router hop, which ends any loop through access networks. */
static __always_inline void decrement_ipv4_ttl(struct iphdr* ip) {
    const __u32 check = (__u32)ip->check + bpf_htons(0x0100);
    ip->check = (__u16)(check + (check >= 0xffff));
    ip->ttl--;
}

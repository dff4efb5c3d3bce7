/* Checks the multicast packet or frame that BIER carries, and notes what its delivery needs. */
#pragma once

#include <linux/udp.h>

#include "packet/checksum.h"

enum {
    VLAN_TAG_LENGTH = 4,
    IPV4_DONT_FRAGMENT = 0x4000,
    IPV4_MORE_FRAGMENTS = 0x2000,
    IPV4_OFFSET_MASK = 0x1fff,
    IPV6_MORE_FRAGMENTS = 1,
};

static __always_inline bool is_vlan(__be16 ethertype) {
    return ethertype == bpf_htons(ETH_P_8021Q) || ethertype == bpf_htons(ETH_P_8021AD);
}

/* RFC 1112 section 6.4, and RFC 2464 section 7. */
static __always_inline void write_group_mac(__u8* mac, const __u8* last_four, bool is_ipv4) {
    mac[0] = is_ipv4 ? 0x01 : 0x33;
    mac[1] = is_ipv4 ? 0x00 : 0x33;
    mac[2] = is_ipv4 ? 0x5e : last_four[0];
    mac[3] = is_ipv4 ? last_four[1] & 0x7f : last_four[1];
    mac[4] = last_four[2];
    mac[5] = last_four[3];
}

/* Each of these checks the header and notes how an access port frames the packet. */
static __always_inline bool read_ipv4_payload(const struct iphdr* ip, __u32 room,
                                              struct payload* payload) {
    const __u32 length = bpf_ntohs(ip->tot_len);
    if (ip->version != 4 || ip->ihl < 5 || length < ip->ihl * 4U || length > room)
        return false;
    write_group_mac(payload->macs.destination, (const __u8*)&ip->daddr, true);
    payload->ethertype = bpf_htons(ETH_P_IP);
    /* Counting DF as part of the offset makes one test of two. */
    const __u32 position = bpf_ntohs(ip->frag_off) & (IPV4_DONT_FRAGMENT | IPV4_OFFSET_MASK);
    payload->fragmentable = (position * 8) + length > 0xffff ? 0 : (__u8)(ip->ihl * 4);
    payload->access_length = payload->length;
    return true;
}

static __always_inline bool read_ipv6_payload(const struct bier_ipv6* ip, __u32 room,
                                              struct payload* payload) {
    if (bpf_ntohl(ip->version_class_label) >> 28 != 6 ||
        sizeof(*ip) + bpf_ntohs(ip->payload_length) > room)
        return false;
    write_group_mac(payload->macs.destination, &ip->destination.octet[12], false);
    payload->ethertype = bpf_htons(ETH_P_IPV6);
    payload->fragmentable = 0;
    payload->access_length = payload->length;
    return true;
}

static __always_inline void read_frame_payload(const struct ethhdr* frame,
                                               struct payload* payload) {
    payload->macs = *(const struct bier_macs*)frame;
    payload->ethertype = frame->h_proto;
    payload->fragmentable = 0;
    payload->access_length = payload->length - ETH_HLEN;
    if (is_vlan(frame->h_proto) && payload->access_length >= VLAN_TAG_LENGTH)
        payload->access_length -= VLAN_TAG_LENGTH;
}

/* The source and the destination, each of that size. */
static __always_inline __u64 sum_of_addresses(const void* source, __u32 address_size) {
    __u64 sum = 0;
#pragma unroll
    for (__u32 i = 0; i < address_size / 2; i++)
        sum += ((const __u32*)source)[i];
    return sum;
}

/*
 * A sender that leaves the UDP checksum to its NIC stores the pseudo-header's sum in the field.
 * Nothing else tells XDP. A finished checksum matches by chance once in 65535, at no harm.
 */
static __always_inline bool holds_pseudo_header_sum(const struct udphdr* udp, __u64 addresses) {
    return udp->check == fold_checksum(addresses + bpf_htons(IPPROTO_UDP) + udp->len);
}

static __always_inline bool has_unfinished_checksum(const struct packet* packet) {
    const void* start = packet->ip;
    __be16 ethertype = packet->ethertype;
    if (start + sizeof(struct iphdr) + sizeof(struct udphdr) > packet->end)
        return false;
    if (is_vlan(ethertype)) {
        ethertype = ((const __be16*)start)[1];
        start += VLAN_TAG_LENGTH;
    }
    const struct udphdr* udp = NULL;
    __u64 addresses = 0;
    if (ethertype == bpf_htons(ETH_P_IP)) {
        const struct iphdr* ip = start;
        if (ip->protocol != IPPROTO_UDP)
            return false;
        udp = start + ((__u64)ip->ihl * 4);
        addresses = sum_of_addresses(&ip->saddr, sizeof(ip->saddr));
    } else {
        const struct bier_ipv6* ip = start;
        if (ethertype != bpf_htons(ETH_P_IPV6) || (void*)(ip + 1) > packet->end ||
            ip->next_header != IPPROTO_UDP)
            return false;
        udp = (const void*)(ip + 1);
        addresses = sum_of_addresses(&ip->source, sizeof(ip->source));
    }
    return (void*)(udp + 1) <= packet->end && holds_pseudo_header_sum(udp, addresses);
}

/* To its payload the domain is one router hop, which ends any loop through access networks. */
static __always_inline void decrement_payload_ttl(void* header, const struct payload* payload) {
    if (payload->type == PAYLOAD_IPV6) {
        ((struct bier_ipv6*)header)->hop_limit--;
        return;
    }
    struct iphdr* ip = header;
    const __u32 check = (__u32)ip->check + bpf_htons(0x0100);
    ip->check = (__u16)(check + (check >= 0xffff));
    ip->ttl--;
}

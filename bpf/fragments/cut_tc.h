/* Fragments in tc: outer ones, and those of the payload itself. */
#pragma once

#include "fragments/cut.h"
#include "fragments/set_aside.h"

enum { IPV4_OPTION_NOP = 1, IPV4_OPTION_COPIED = 0x80, MAX_FRAGMENTS = 256 };

struct ipv6_fragment {
    struct bier_ipv6 ip;
    struct bier_fragment fragment;
};

/* For a packet that has room for its outer header. */
__noinline int begin_outer_cut(struct __sk_buff* skb, struct decision* decision) {
    if (!decision)
        return false;
    plan_outer_cut(decision);
    count_event(BIER_EVENT_OUTER_FRAGMENTED, decision->in.length);
    return set_payload_aside(skb, ETH_HLEN + decision->header.overhead, decision->cut.total);
}

/* Each of these two writes a fragment at `offset`, and returns its length or 0. */
__noinline int load_outer_fragment(struct __sk_buff* skb, const struct cut* cut, __u32 offset,
                                   __u32 index) {
    if (!cut)
        return 0;
    const struct bier_fragment header = fragment_header(cut, index);
    const __u32 length = length_of_fragment(cut, index);
    return restore_payload(skb, offset + sizeof(header), start_of_fragment(cut, index),
                           length - sizeof(header)) &&
                   store(skb, offset, &header, sizeof(header))
               ? (int)length
               : 0;
}

/*
 * Later fragments keep only the options marked for copying (RFC 791). Its state is in the cut, as
 * Linux 6.1 checks a callback once, and would remove as dead what only a later round reaches.
 */
static long drop_uncopied_option(__u32 index, struct cut** context) {
    struct cut* cut = *context;
    __u64 at = index;
    barrier_var(at);
    if (at >= sizeof(cut->ip) - sizeof(struct iphdr) - 1)
        return 1;
    __u8* octet = (__u8*)cut->ip + sizeof(struct iphdr) + at;
    if (cut->option_left == 0) {
        cut->option_left = octet[0] <= IPV4_OPTION_NOP || octet[1] == 0 ? 1 : octet[1];
        cut->is_option_copied = octet[0] == 0 || octet[0] & IPV4_OPTION_COPIED;
    }
    if (!cut->is_option_copied)
        octet[0] = IPV4_OPTION_NOP;
    cut->option_left--;
    return 0;
}

__noinline int load_payload_fragment(struct __sk_buff* skb, struct cut* cut, __u32 offset,
                                     __u32 index) {
    if (!cut)
        return 0;
    struct iphdr* ipv4 = (struct iphdr*)cut->ip;
    struct ipv6_fragment* ipv6 = (struct ipv6_fragment*)cut->ip;
    const __u32 start = start_of_fragment(cut, index);
    const __u32 data = start_of_fragment(cut, index + 1) - start;
    const __u32 position = bpf_ntohs(cut->header.offset_more);
    const bool has_more = index + 1 < cut->count;
    if (ipv4->version == 4) {
        if (index == 1)
            bpf_loop(cut->ip_length - sizeof(*ipv4), drop_uncopied_option, &cut, 0);
        ipv4->tot_len = bpf_htons((__u16)(cut->ip_length + data));
        ipv4->frag_off =
            bpf_htons((__u16)((position + (start / 8)) | (has_more ? IPV4_MORE_FRAGMENTS : 0)));
        ipv4->check = 0;
        __u64 sum = 0;
        for (__u32 i = 0; i < sizeof(cut->ip) / sizeof(cut->ip[0]); i++)
            sum += cut->ip[i]; /* zero beyond the header */
        ipv4->check = (__u16)~fold_checksum(sum);
    } else {
        ipv6->ip.payload_length = bpf_htons((__u16)(sizeof(ipv6->fragment) + data));
        ipv6->fragment.offset_more =
            bpf_htons((__u16)((position + start) | (has_more ? IPV6_MORE_FRAGMENTS : 0)));
    }
    const __u64 ip_length = bounded(cut->ip_length, sizeof(cut->ip));
    return ip_length && restore_payload(skb, offset + (__u32)ip_length, start, data) &&
                   store(skb, offset, cut->ip, (__u32)ip_length)
               ? (int)(ip_length + data)
               : 0;
}

/* Each of these two notes the fragments' headers, and returns where the data starts, or 0 if it
 * refuses. */
static __always_inline __u32 begin_ipv4(struct __sk_buff* skb, struct cut* cut) {
    struct iphdr* ip = (struct iphdr*)cut->ip;
    if (bpf_skb_load_bytes(skb, ETH_HLEN, ip, sizeof(*ip)))
        return 0;
    const __u64 header_length = bounded((__u64)ip->ihl * 4, sizeof(cut->ip));
    if (header_length < sizeof(*ip) ||
        bpf_skb_load_bytes(skb, ETH_HLEN, cut->ip, (__u32)header_length))
        return 0;
    /* With DF, a sender need not vary it (RFC 6864 section 4.1). But AH covers it. */
    if (ip->frag_off == bpf_htons(IPV4_DONT_FRAGMENT) && ip->protocol != IPPROTO_AH)
        ip->id = (__be16)bpf_get_prandom_u32();
    cut->header.offset_more = ip->frag_off & ~bpf_htons(IPV4_DONT_FRAGMENT);
    cut->ip_length = (__u8)header_length;
    const __u32 end = ((bpf_ntohs(ip->frag_off) & IPV4_OFFSET_MASK) * 8U) + bpf_ntohs(ip->tot_len);
    return end > 0xffff ? 0 : (__u32)header_length;
}

static __always_inline __u32 begin_ipv6(struct __sk_buff* skb, struct cut* cut) {
    struct ipv6_fragment* header = (struct ipv6_fragment*)cut->ip;
    if (bpf_skb_load_bytes(skb, ETH_HLEN, header, sizeof(*header)))
        return 0;
    const __u8 next = header->ip.next_header;
    if (next == IPPROTO_HOPOPTS || next == IPPROTO_ROUTING) /* these would have to stand in each */
        return 0;
    if (next != IPPROTO_FRAGMENT)
        header->fragment =
            (struct bier_fragment){.next_header = next, .identification = bpf_get_prandom_u32()};
    header->ip.next_header = IPPROTO_FRAGMENT;
    cut->header = header->fragment;
    cut->ip_length = sizeof(*header);
    const __u32 end =
        (bpf_ntohs(cut->header.offset_more) & ~7U) + bpf_ntohs(header->ip.payload_length);
    if (next != IPPROTO_FRAGMENT)
        return sizeof(header->ip);
    return end - sizeof(cut->header) > 0xffff ? 0 : sizeof(*header);
}

/*
 * For an IP packet of `length` octets, which is to leave in fragments of at most `limit`. Returns
 * whether it can.
 */
__noinline int begin_payload_cut(struct __sk_buff* skb, struct cut* cut, __u32 length,
                                 __u32 limit) {
    if (!cut)
        return false;
    *cut = (struct cut){};
    const __u32 start =
        skb->protocol == bpf_htons(ETH_P_IP) ? begin_ipv4(skb, cut) : begin_ipv6(skb, cut);
    if (!start || length <= start || limit < cut->ip_length + 8U)
        return false;
    cut->total = length - start;
    cut->step = ((limit < BIER_MAX_PAYLOAD ? limit : BIER_MAX_PAYLOAD) - cut->ip_length) & ~7U;
    cut->first = cut->step;
    if (cut->total > cut->step * MAX_FRAGMENTS ||
        !set_payload_aside(skb, ETH_HLEN + start, cut->total))
        return false;
    cut->count = (cut->total + cut->step - 1) / cut->step;
    count_event(BIER_EVENT_FRAGMENTED, length);
    return true;
}

/*
 * Fragments a payload that is too large for its flow, ahead of encapsulation. A router may do that
 * to IPv4 without DF. What this machine's own programs send to host groups may always be cut up:
 * their kernel sized it for another interface than the domain.
 */
#pragma once

#include "ranges.h"
#include "streams.h"

enum {
    IPV4_DONT_FRAGMENT = 0x4000,
    IPV4_MAX_HEADER = 60,
    IPV4_OPTION_NOP = 1,
    IPV4_OPTION_COPIED = 0x80,
    IPV6_MORE_FRAGMENTS = 1,
    MAX_ADJUSTMENT = 4088, /* of bpf_skb_adjust_room(), in whole eights */
    MAX_FRAGMENTS = 256,
};

/* An IPv6 header, and the Fragment header of RFC 8200 section 4.5. */
struct ipv6_fragment {
    struct bier_ipv6 ip;
    __u8 next_header;
    __u8 reserved;
    __be16 offset_more;
    __be32 identification;
};

struct cutting {
    struct __sk_buff* skb;
    union tc_scratch* scratch; /* holds the headers */
    __u32 target;
    __u32 step; /* data in each fragment but the last */
};

/* Later fragments keep only the options marked for copying (RFC 791). */
static long drop_uncopied_option(__u32 index, struct cutting* cutting) {
    __u8* octet = &cutting->scratch->outer[sizeof(struct iphdr) + (index % 64)];
    __u32* left = &cutting->scratch->words[126];
    __u32* copied = &cutting->scratch->words[127];
    if (*left == 0) {
        *left = octet[0] <= IPV4_OPTION_NOP || octet[1] == 0 ? 1 : octet[1];
        *copied = octet[0] == 0 || octet[0] & IPV4_OPTION_COPIED;
    }
    if (!*copied)
        octet[0] = IPV4_OPTION_NOP;
    --*left;
    return 0;
}

/*
 * Sends what is left of the packet under the headers of its next fragment. That comes back as an
 * ordinary packet with a trailer, which is cut off as any other. Returns whether to go on.
 */
static __always_inline bool send_rest(const struct cutting* cutting, __u32 header_length,
                                      __u32 left) {
    struct __sk_buff* skb = cutting->skb;
    const bool is_last = left <= cutting->step;
    if (store(skb, ETH_HLEN, cutting->scratch, header_length) &&
        !bpf_clone_redirect(skb, cutting->target, BPF_F_INGRESS) &&
        (is_last || !bpf_skb_adjust_room(skb, -(int)cutting->step, BPF_ADJ_ROOM_MAC, 0)))
        return !is_last;
    count_drop(BIER_DROP_REWRITE_FAILED, left);
    return false;
}

static long send_ipv4_fragment(__u32 index, struct cutting* cutting) {
    struct __sk_buff* skb = cutting->skb;
    struct iphdr* ip = (struct iphdr*)cutting->scratch;
    __u64 header_length = (__u64)ip->ihl * 4;
    barrier_var(header_length);
    if (header_length < sizeof(*ip))
        return 1;
    const __u32 left = skb->len - ETH_HLEN - (__u32)header_length;
    const bool is_last = left <= cutting->step;
    const __u16 position = bpf_ntohs(ip->frag_off);
    if (index == 1) {
        cutting->scratch->words[126] = 0;
        bpf_loop((__u32)(header_length - sizeof(*ip)), drop_uncopied_option, cutting, 0);
    }
    ip->tot_len = bpf_htons((__u16)(header_length + (is_last ? left : cutting->step)));
    ip->frag_off = bpf_htons(is_last ? position : position | IPV4_MORE_FRAGMENTS);
    ip->check = 0;
    __u64 sum = 0;
    for (__u32 i = 0; i < IPV4_MAX_HEADER / 4; i++)
        sum += cutting->scratch->words[i]; /* zero beyond the header */
    ip->check = (__u16)~fold_checksum(sum);
    if (!send_rest(cutting, (__u32)header_length, left))
        return 1;
    ip->frag_off = bpf_htons((__u16)(position + (cutting->step / 8)));
    return 0;
}

static long send_ipv6_fragment(__u32 index __attribute__((unused)), struct cutting* cutting) {
    struct ipv6_fragment* header = (struct ipv6_fragment*)cutting->scratch;
    const __u32 left = cutting->skb->len - ETH_HLEN - sizeof(*header);
    const bool is_last = left <= cutting->step;
    const __u16 position = bpf_ntohs(header->offset_more);
    header->ip.payload_length = bpf_htons((__u16)(8 + (is_last ? left : cutting->step)));
    header->offset_more = bpf_htons(is_last ? position : position | IPV6_MORE_FRAGMENTS);
    if (!send_rest(cutting, sizeof(*header), left))
        return 1;
    header->offset_more = bpf_htons((__u16)(position + cutting->step));
    return 0;
}

/* Each of these puts the headers into the scratch and returns their length, or 0 if it refuses. */
static __always_inline __u32 begin_ipv4(struct __sk_buff* skb, const struct decision* decision,
                                        union tc_scratch* scratch) {
    struct iphdr* ip = (struct iphdr*)scratch;
    __builtin_memset(scratch, 0, IPV4_MAX_HEADER + 4);
    if (bpf_skb_load_bytes(skb, ETH_HLEN, scratch, sizeof(*ip)))
        return 0;
    __u64 header_length = (__u64)ip->ihl * 4;
    barrier_var(header_length);
    if (header_length < sizeof(*ip) ||
        bpf_skb_load_bytes(skb, ETH_HLEN, scratch, (__u32)header_length))
        return 0;
    const __u32 position = bpf_ntohs(ip->frag_off);
    if (position & IPV4_DONT_FRAGMENT) {
        if (!is_between_hosts(decision))
            return 0;
        ip->frag_off &= ~bpf_htons(IPV4_DONT_FRAGMENT);
        /* With DF, a sender need not vary it (RFC 6864). */
        if (!ip->id && !ip->frag_off)
            ip->id = (__be16)bpf_get_prandom_u32();
    }
    return ((position & IPV4_OFFSET_MASK) * 8) + decision->length > 0xffff ? 0
                                                                           : (__u32)header_length;
}

static __always_inline __u32 begin_ipv6(struct __sk_buff* skb, const struct decision* decision,
                                        union tc_scratch* scratch) {
    struct ipv6_fragment* header = (struct ipv6_fragment*)scratch;
    if (!is_between_hosts(decision) || bpf_skb_load_bytes(skb, ETH_HLEN, header, sizeof(*header)))
        return 0;
    /* These two would have to stand in every fragment. */
    const __u8 next = header->ip.next_header;
    return next == IPPROTO_HOPOPTS || next == IPPROTO_ROUTING ? 0 : sizeof(*header);
}

/* Unless it is a fragment already. */
static __always_inline bool add_fragment_header(struct __sk_buff* skb, union tc_scratch* scratch) {
    struct ipv6_fragment* header = (struct ipv6_fragment*)scratch;
    if (header->ip.next_header == IPPROTO_FRAGMENT)
        return true;
    header->next_header = header->ip.next_header;
    header->reserved = 0;
    header->offset_more = 0;
    header->identification = bpf_get_prandom_u32();
    header->ip.next_header = IPPROTO_FRAGMENT;
    return !bpf_skb_adjust_room(skb, sizeof(*header) - sizeof(header->ip), BPF_ADJ_ROOM_MAC, 0);
}

/*
 * Returns whether it took the packet, which has `ifindex` as its port.
 * Not static, so that the verifier checks it once.
 */
__noinline int fragment(struct __sk_buff* skb, const struct decision* decision, __u32 ifindex) {
    union tc_scratch* scratch = at(&tc_scratch, 0);
    if (!decision || !scratch || decision->payload == PAYLOAD_FRAME)
        return false;
    const struct bier_router* self = at(&router, decision->generation);
    const bool is_ipv4 = decision->payload == PAYLOAD_IPV4;
    const __u32 header_length =
        is_ipv4 ? begin_ipv4(skb, decision, scratch) : begin_ipv6(skb, decision, scratch);
    if (!self || !header_length || decision->flow.max_payload < header_length + 8)
        return false;
    const __u32 room = (decision->flow.max_payload - header_length) & ~7U;
    struct cutting cutting = {skb, scratch, self->finished_ifindex,
                              room < MAX_ADJUSTMENT ? room : MAX_ADJUSTMENT};
    if (decision->length > cutting.step * MAX_FRAGMENTS || !trim(skb, decision->length) ||
        (!is_ipv4 && !add_fragment_header(skb, scratch)))
        return false;
    count_event(BIER_EVENT_FRAGMENTED, decision->length);
    skb->mark = decision->from_host ? ifindex | BIER_MARK_FROM_HOST : ifindex;
    if (is_ipv4)
        bpf_loop(MAX_FRAGMENTS, send_ipv4_fragment, &cutting, 0);
    else
        bpf_loop(MAX_FRAGMENTS, send_ipv6_fragment, &cutting, 0);
    return true;
}

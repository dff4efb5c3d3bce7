/* A packet too large for its flow is dealt with before encapsulation (RFC 8296 section 3). */
#pragma once

#include "icmp.h"

enum {
    IPV4_DONT_FRAGMENT = 0x4000,
    IPV4_MORE_FRAGMENTS = 0x2000,
    IPV4_OFFSET_MASK = 0x1fff,
    IPV4_MAX_HEADER = 60,
    IPV4_OPTION_NOP = 1,
    IPV4_OPTION_COPIED = 0x80,
    MAX_ADJUSTMENT = 4088, /* of bpf_skb_adjust_room(), in whole eights */
    MAX_FRAGMENTS = 256,
    ICMP_PACKET_TOO_BIG = 2,
    MAX_QUOTED = 1280 - BIER_IPV6_HEADER_LENGTH - sizeof(struct icmp_header),
};

struct cutting {
    struct __sk_buff* skb;
    union tc_scratch* scratch; /* holds the IPv4 header */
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
 * Sends what is left of the packet under the header of its next fragment. That comes back as an
 * ordinary packet with a trailer, which is cut off as any other.
 */
static long send_fragment(__u32 index, struct cutting* cutting) {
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
    if (!store(skb, ETH_HLEN, ip, (__u32)header_length) ||
        bpf_clone_redirect(skb, cutting->target, BPF_F_INGRESS) ||
        (!is_last && bpf_skb_adjust_room(skb, -(int)cutting->step, BPF_ADJ_ROOM_MAC, 0))) {
        count_drop(BIER_DROP_REWRITE_FAILED, left);
        return 1;
    }
    ip->frag_off = bpf_htons((__u16)(position + (cutting->step / 8)));
    return is_last;
}

/*
 * Returns whether it took the packet, which has `ifindex` as its port.
 * Not static, so that the verifier checks it once.
 */
__noinline int fragment(struct __sk_buff* skb, const struct decision* decision, __u32 ifindex) {
    union tc_scratch* scratch = at(&tc_scratch, 0);
    if (!decision || !scratch || decision->payload != PAYLOAD_IPV4)
        return false;
    const struct bier_router* self = at(&router, decision->generation);
    const struct iphdr* ip = (struct iphdr*)scratch;
    __builtin_memset(scratch, 0, IPV4_MAX_HEADER + 4);
    if (!self || bpf_skb_load_bytes(skb, ETH_HLEN, scratch, sizeof(*ip)))
        return false;
    __u64 header_length = (__u64)ip->ihl * 4;
    barrier_var(header_length);
    if (header_length < sizeof(*ip) ||
        bpf_skb_load_bytes(skb, ETH_HLEN, scratch, (__u32)header_length) ||
        decision->flow.max_payload < header_length + 8)
        return false;
    const __u32 room = (decision->flow.max_payload - (__u32)header_length) & ~7U;
    struct cutting cutting = {skb, scratch, self->finished_ifindex,
                              room < MAX_ADJUSTMENT ? room : MAX_ADJUSTMENT};
    const __u32 position = bpf_ntohs(ip->frag_off);
    if (position & IPV4_DONT_FRAGMENT ||
        ((position & IPV4_OFFSET_MASK) * 8) + decision->length > 0xffff ||
        decision->length > cutting.step * MAX_FRAGMENTS || !trim(skb, decision->length))
        return false;
    count_event(BIER_EVENT_FRAGMENTED, decision->length);
    skb->mark = ifindex;
    bpf_loop(MAX_FRAGMENTS, send_fragment, &cutting, 0);
    return true;
}

/* Of the frame from `offset` on, which is no longer than an ICMPv6 error. */
static __always_inline __s64 sum_from(struct __sk_buff* skb, __u32 offset,
                                      union tc_scratch* scratch, __u32 seed) {
    __s64 sum = seed;
    for (int chunk = 0; chunk < 3 && sum >= 0 && offset < skb->len; chunk++) {
        const __u32 left = skb->len - offset;
        __u32 last = left > sizeof(*scratch) ? sizeof(*scratch) - 1 : left - 1;
        barrier_var(last); /* Linux 6.1 learns no lower bound from a test against 0 */
        __builtin_memset(scratch, 0, sizeof(*scratch));
        if (bpf_skb_load_bytes(skb, offset, scratch, (last % sizeof(*scratch)) + 1))
            return -1;
        sum = bpf_csum_diff(NULL, 0, scratch->words, sizeof(*scratch), (__u32)sum);
        offset += sizeof(*scratch);
    }
    return sum;
}

/*
 * Turns an IPv6 packet into a Packet Too Big, and sends that back on `ifindex` with those MACs.
 * Not static, so that the verifier checks it once.
 */
__noinline int report_too_big(struct __sk_buff* skb, const struct decision* decision, __u32 ifindex,
                              const struct bier_macs* macs) {
    union tc_scratch* scratch = at(&tc_scratch, 0);
    if (!decision || !scratch || !macs || decision->payload != PAYLOAD_IPV6)
        return 0;
    const struct bier_router* self = at(&router, decision->generation);
    const struct bier_service* service = find_service(decision->generation, decision->service);
    if (!self || !service || !within_rate(LIMIT_PACKET_TOO_BIG, self->icmp_rate))
        return 0;
    const __u32 quoted = decision->length < MAX_QUOTED ? decision->length : MAX_QUOTED;
    const __u16 length = (__u16)(sizeof(struct icmp_header) + quoted);
    struct {
        struct bier_ipv6 ip;
        struct icmp_header icmp;
    } error = {{bpf_htonl(6U << 28), bpf_htons(length), IPPROTO_ICMPV6, 64, service->source, {}},
               {ICMP_PACKET_TOO_BIG, 0, 0, bpf_htonl(decision->flow.max_payload)}};
    if (bpf_skb_load_bytes(skb, ETH_HLEN + offsetof(struct bier_ipv6, source),
                           &error.ip.destination, sizeof(error.ip.destination)) ||
        !trim(skb, quoted) || !resize(skb, sizeof(error), bpf_htons(ETH_P_IPV6)) ||
        !store(skb, 0, macs, sizeof(*macs)) || !store(skb, ETH_HLEN, &error, sizeof(error)))
        return 0;
    /* The addresses lie right before the message, so they are summed with it. */
    const __s64 sum = sum_from(skb, ETH_HLEN + offsetof(struct bier_ipv6, source), scratch,
                               (__u32)bpf_htons(length) + bpf_htons(IPPROTO_ICMPV6));
    error.icmp.checksum = (__u16)~fold_checksum((__u64)sum);
    if (sum >= 0 && store(skb, ETH_HLEN, &error, sizeof(error)) &&
        !bpf_clone_redirect(skb, ifindex, 0))
        count_event(BIER_EVENT_PACKET_TOO_BIG_SENT, BIER_IPV6_HEADER_LENGTH + (__u32)length);
    return 0;
}

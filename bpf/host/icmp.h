/* ICMPv6 errors about BIERv6 packets (draft -08 section 5.2). */
#pragma once

#include "packet/headers.h"
#include "packet/skb.h"

enum { FIRST_INFORMATIONAL_TYPE = 128 };

struct icmp_header {
    __u8 type;
    __u8 code;
    __u16 checksum;
    __be32 parameter;
};

BIER_MAP(icmp_log, BPF_MAP_TYPE_ARRAY, BIER_ICMP_LOG_SIZE, struct bier_icmp_error);

/* For an ICMPv6 packet whose IPv6 header is at `start`. */
static __always_inline bool is_error_about_bier(struct __sk_buff* skb, __u32 start,
                                                __u32 option_type, struct icmp_header* icmp) {
    const __u32 quoted = start + BIER_IPV6_HEADER_LENGTH + sizeof(*icmp);
    if (bpf_skb_load_bytes(skb, start + BIER_IPV6_HEADER_LENGTH, icmp, sizeof(*icmp)) ||
        icmp->type >= FIRST_INFORMATIONAL_TYPE)
        return false;
    const int walked = tc_walk_headers(skb, quoted, option_type);
    return walked >= 0 || walked == -BIER_DROP_OPTION_IN_HOP_BY_HOP;
}

/* Counts and logs an error about one of this router's own packets; the kernel gets it too. */
static __always_inline int receive_icmp(struct __sk_buff* skb, __u32 start, __u32 generation,
                                        const struct bier_router* self,
                                        const struct bier_ipv6* ip) {
    struct icmp_header icmp;
    if (!is_error_about_bier(skb, start, self->option_type, &icmp))
        return TC_ACT_UNSPEC;
    const struct bier_own_address* own = find_in(&addresses_gen, generation, &ip->destination);
    if (!own || !own->is_source)
        return TC_ACT_UNSPEC;
    struct bier_rate* rate = within_rate(LIMIT_ERRORS, self->icmp_rate);
    if (!rate)
        return tc_drop(skb, BIER_DROP_ICMP_RATE_LIMIT, skb->len - start);
    count_event(BIER_EVENT_ICMP_ERROR, skb->len - start);
    if (!self->logs_icmp)
        return TC_ACT_UNSPEC;

    const __u64 earlier = __sync_fetch_and_add(&rate->total, 1);
    struct bier_icmp_error* entry = at(&icmp_log, earlier % BIER_ICMP_LOG_SIZE);
    if (!entry)
        return TC_ACT_UNSPEC;
    entry->time = bpf_ktime_get_boot_ns();
    entry->reporter = ip->source;
    bpf_skb_load_bytes(skb,
                       start + BIER_IPV6_HEADER_LENGTH + sizeof(icmp) +
                           offsetof(struct bier_ipv6, destination),
                       &entry->destination, sizeof(entry->destination));
    entry->parameter = bpf_ntohl(icmp.parameter);
    entry->type = icmp.type;
    entry->code = icmp.code;
    entry->sequence = earlier + 1;
    return TC_ACT_UNSPEC;
}

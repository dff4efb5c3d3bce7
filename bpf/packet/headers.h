/* The bounded walk over IPv6 extension headers, for a BIER option that is not in the first. */
#pragma once

#include "packet/packet.h"

enum {
    MAX_HEADERS_AHEAD = 3, /* Hop-by-Hop, Destination Options, Routing */
    MAX_SKIPPED = 512,
    MAX_HOP_OPTIONS = 16,
    PAD1 = 0,
};

static __always_inline enum bier_drop check_hop_options(void* context, enum via path, __u32 offset,
                                                        __u32 end, __u32 option_type) {
    for (__u32 i = 0; i <= MAX_HOP_OPTIONS; i++) {
        __u8 option[2];
        if (offset + sizeof(option) > end)
            return BIER_DROP_NONE;
        if (load(context, path, offset, option, sizeof(option)))
            return BIER_DROP_TRUNCATED;
        if (option[0] == option_type)
            return BIER_DROP_OPTION_IN_HOP_BY_HOP;
        offset += option[0] == PAD1 ? 1U : 2U + option[1];
    }
    return BIER_DROP_TOO_MANY_HEADERS;
}

/* Whether the walk may go on past a header that is neither BIER's nor a leading Hop-by-Hop. */
static __always_inline enum bier_drop check_header_ahead(__u8 type,
                                                         const struct bier_option* header) {
    if (type == IPPROTO_HOPOPTS)
        return BIER_DROP_BAD_HEADER_ORDER;
    if (type == IPPROTO_ROUTING) /* its fourth octet is Segments Left */
        return header->length ? BIER_DROP_SEGMENTS_LEFT : BIER_DROP_NONE;
    const bool leads_on = header->next_header == IPPROTO_ICMPV6 ||
                          (type == IPPROTO_DSTOPTS && header->next_header == IPPROTO_ROUTING);
    return leads_on ? BIER_DROP_NONE : BIER_DROP_NO_BIER_OPTION;
}

/*
 * From the IPv6 header at `start`. Returns the length of the headers between that and BIER's, or
 * FOUND_ICMP, or a negated drop reason.
 */
static __always_inline int walk_headers(void* context, enum via path, __u32 start,
                                        __u32 option_type) {
    __u8 type = 0;
    if (load(context, path, start + offsetof(struct bier_ipv6, next_header), &type, sizeof(type)))
        return -BIER_DROP_TRUNCATED;
    const __u32 first = start + BIER_IPV6_HEADER_LENGTH;
    __u32 offset = first;
    for (__u32 i = 0; i <= MAX_HEADERS_AHEAD && offset - first <= MAX_SKIPPED; i++) {
        if (type == IPPROTO_ICMPV6)
            return FOUND_ICMP;
        if (type != IPPROTO_HOPOPTS && type != IPPROTO_DSTOPTS && type != IPPROTO_ROUTING &&
            type != IPPROTO_FRAGMENT)
            return -BIER_DROP_NO_BIER_OPTION;
        struct bier_option header;
        if (load(context, path, offset, &header, sizeof(header)))
            return -BIER_DROP_TRUNCATED;
        const __u32 end = offset + ((header.hdr_ext_len + 1U) * 8);
        if (type == IPPROTO_DSTOPTS && header.type == option_type)
            return (int)(offset - first);
        const enum bier_drop why =
            type == IPPROTO_HOPOPTS && i == 0
                ? check_hop_options(context, path, offset + 2, end, option_type)
                : check_header_ahead(type, &header);
        if (why)
            return -(int)why;
        type = header.next_header;
        offset = end;
    }
    return -BIER_DROP_TOO_MANY_HEADERS;
}

__noinline int xdp_walk_headers(struct xdp_md* context, __u32 start, __u32 option_type) {
    return walk_headers(context, PATH_XDP, start, option_type);
}

__noinline int tc_walk_headers(struct __sk_buff* skb, __u32 start, __u32 option_type) {
    return walk_headers(skb, PATH_TC, start, option_type);
}

/* Whether the walk would give 0 at once, as it does for nearly every packet. */
static __always_inline bool starts_with_bier_option(const struct packet* packet,
                                                    __u32 option_type) {
    const struct bier_header* header = packet->ip;
    return (void*)&header->fields <= packet->end && header->ipv6.next_header == IPPROTO_DSTOPTS &&
           header->option.type == option_type;
}

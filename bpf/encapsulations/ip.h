/* What the encapsulations with an IP header share, and the Next Header values of outer fragments.
 */
#pragma once

#include "packet/packet.h"

enum {
    NEXT_HEADER_ETHERIP = 97, /* BIERv6's draft -00 puts the bare frame behind it */
    NEXT_HEADER_ETHERNET = 143,
    DSCP_MASK = 0xfc,
};

static __always_inline const struct bier_source* find_source(const struct bier_address* address,
                                                             const struct arrival* arrival) {
    const struct bier_source* source = find_listed_source(arrival->generation, address);
    if (source || !arrival->router->has_trusted_prefixes)
        return source;
    struct bier_prefix prefix = {.length = 128};
    __builtin_memcpy(prefix.octet, address, sizeof(prefix.octet));
    return find_in(&prefixes_gen, arrival->generation, &prefix);
}

/* For IP or a frame. */
static __always_inline __u8 next_header_for(__u32 type, const struct headers* header) {
    if (type == PAYLOAD_FRAME)
        return header->encapsulation == BIER_BIERV6_MULTICAST ? NEXT_HEADER_ETHERIP
                                                              : NEXT_HEADER_ETHERNET;
    return type == PAYLOAD_IPV4 ? IPPROTO_IPIP : IPPROTO_IPV6;
}

static __always_inline int type_behind(__u8 next_header, const struct headers* header) {
    if (next_header == IPPROTO_IPIP || next_header == IPPROTO_IPV6)
        return next_header == IPPROTO_IPIP ? PAYLOAD_IPV4 : PAYLOAD_IPV6;
    if (next_header == IPPROTO_FRAGMENT || next_header == IPPROTO_AH || next_header == IPPROTO_ESP)
        return PAYLOAD_FOR_KERNEL;
    return next_header == next_header_for(PAYLOAD_FRAME, header) ? PAYLOAD_FRAME : PAYLOAD_OTHER;
}

/* Whether the monitor wants a frame. It reads the capture, as the packet may have been refused. */
#pragma once

#include "encapsulations/encapsulation.h"

static __always_inline bool is_any(const struct bier_address* address) {
    return (bier_address_half(address, 0) | bier_address_half(address, 1)) == 0;
}

static __always_inline bool matches_ipv4(const struct bier_address* wanted, __be32 address) {
    const __be32* words = (const __be32*)wanted;
    return is_any(wanted) || (words[2] == bpf_htonl(0xffff) && words[3] == address);
}

static __always_inline bool matches_payload(const struct bier_monitor* wanted,
                                            const struct capture* capture, __u32 offset) {
    const struct iphdr* ipv4 = captured_at(capture, offset, sizeof(*ipv4));
    if (ipv4 && ipv4->version == 4)
        return matches_ipv4(&wanted->group, ipv4->daddr) &&
               matches_ipv4(&wanted->source, ipv4->saddr);
    const struct bier_ipv6* ipv6 = captured_at(capture, offset, sizeof(*ipv6));
    return ipv6 && bpf_ntohl(ipv6->version_class_label) >> 28 == 6 &&
           (is_any(&wanted->group) || same_address(&wanted->group, &ipv6->destination)) &&
           (is_any(&wanted->source) || same_address(&wanted->source, &ipv6->source));
}

/* `start` is what find_in_capture() gives. */
__noinline int matches_filter(const struct bier_monitor* wanted, const struct capture* capture,
                              __u32 start) {
    if (!wanted || !capture)
        return false;
    const struct bier_fields* fields = start ? captured_at(capture, start, sizeof(*fields)) : NULL;
    if (wanted->bfir_id && (!fields || fields->bfir_id != bpf_htons(wanted->bfir_id)))
        return false;
    if (is_any(&wanted->group) && is_any(&wanted->source))
        return true;
    if (!fields)
        return matches_payload(wanted, capture, ETH_HLEN);
    const __u32 bitstring = start + (__u32)sizeof(*fields);
    const __u32 size = 4U << ((bpf_ntohl(fields->version_bsl_entropy) >> BIER_BSL_SHIFT) & 0xf);
    /* In VPP's dialect, the BitString is twice as long as its code says. */
    return matches_payload(wanted, capture, bitstring + size) ||
           matches_payload(wanted, capture, bitstring + (2 * size));
}

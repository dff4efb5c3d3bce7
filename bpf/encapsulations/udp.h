/*
 * BIER-MPLS in UDP (RFC 7510): what IPv4 and IPv6 share. Each hop is a tunnel of its own between
 * two BFR-prefixes, as a cloud lets a host send from no other address.
 */
#pragma once

#include "encapsulations/labels.h"
#include "monitor/capture.h"
#include "packet/payload.h"

__noinline int xdp_verify_udp(struct xdp_md* context, __u32 offset, __u32 address_size,
                              __u32 length) {
    return sum_with_addresses(context, PATH_XDP, offset, address_size, IPPROTO_UDP,
                              (__u16)length) == 0xffff;
}

/* What GRO has merged passes for now; the kernel takes it apart, and tc then asks again. */
__noinline int tc_verify_udp(struct __sk_buff* skb, __u32 offset, __u32 address_size,
                             __u32 length) {
    return skb->gso_size || sum_with_addresses(skb, PATH_TC, offset, address_size, IPPROTO_UDP,
                                               (__u16)length) == 0xffff;
}

/* Each of the next three is given a UDP header that is known to be there. */
static __always_inline int check_udp_length(const struct udphdr* udp, __u32 room) {
    return bpf_ntohs(udp->len) == room && room >= sizeof(*udp) ? ACCEPTED
                                                               : BIER_DROP_BAD_UDP_LENGTH;
}

/* For a checksum other than 0. One that the sender left to its NIC passes until it is finished. */
static __always_inline bool verify_udp(void* context, enum via path, __u32 offset,
                                       __u32 address_size, const struct udphdr* udp,
                                       const struct arrival* arrival) {
    const __u32 length = bpf_ntohs(udp->len);
    if (arrival->port->sees_offloads &&
        holds_pseudo_header_sum(
            udp, sum_of_addresses((const void*)udp - (2 * (__u64)address_size), address_size)))
        return true;
    return path == PATH_XDP ? xdp_verify_udp(context, offset, address_size, length)
                            : tc_verify_udp(context, offset, address_size, length);
}

static __always_inline void write_ports(struct udphdr* udp, const struct bier_fields* fields) {
    udp->source = bpf_htons(bier_source_port(entropy_of(fields)));
    udp->dest = bpf_htons(BIER_UDP_PORT);
}

/* An outside source may send only BIERv6, whose source address lasts to the egress. */
static __always_inline int check_udp_sender(const struct bier_address* address,
                                            const struct arrival* arrival, struct reception* in) {
    in->outside = 0;
    if (arrival->port->is_access)
        return BIER_DROP_ACCESS_PORT;
    const struct bier_source* source = find_source(address, arrival);
    return source && !source->outside ? ACCEPTED : BIER_DROP_UNTRUSTED_SOURCE;
}

/* `offset` is that of the UDP header. */
static __always_inline int find_behind_udp(const struct capture* capture, __u32 offset) {
    const struct udphdr* udp = captured_at(capture, offset, sizeof(*udp));
    return udp && udp->dest == bpf_htons(BIER_UDP_PORT) ? (int)(offset + sizeof(*udp)) : 0;
}

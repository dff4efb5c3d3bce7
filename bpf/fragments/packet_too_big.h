/* Tells the sender of an IPv6 packet that is too large for its flow (RFC 8296 section 3). */
#pragma once

#include "host/icmp.h"

enum {
    ICMP_PACKET_TOO_BIG = 2,
    MAX_QUOTED = 1280 - BIER_IPV6_HEADER_LENGTH - sizeof(struct icmp_header),
};

/* Turns an IPv6 packet into a Packet Too Big, and sends that back on `ifindex` with those MACs. */
__noinline int report_too_big(struct __sk_buff* skb, const struct decision* decision, __u32 ifindex,
                              const struct bier_macs* macs) {
    if (!decision || !macs || decision->payload.type != PAYLOAD_IPV6)
        return 0;
    const struct bier_router* self = at(&router, decision->generation);
    const struct bier_service* service = find_service(decision->generation, decision->in.service);
    if (!self || !service || !within_rate(LIMIT_PACKET_TOO_BIG, self->icmp_rate))
        return 0;
    const __u32 quoted = decision->in.length < MAX_QUOTED ? decision->in.length : MAX_QUOTED;
    const __u16 length = (__u16)(sizeof(struct icmp_header) + quoted);
    struct {
        struct bier_ipv6 ip;
        struct icmp_header icmp;
    } error = {{bpf_htonl(6U << 28), bpf_htons(length), IPPROTO_ICMPV6, 64, service->source, {}},
               {ICMP_PACKET_TOO_BIG, 0, 0, bpf_htonl(decision->route.flow.max_payload)}};
    if (bpf_skb_load_bytes(skb, ETH_HLEN + offsetof(struct bier_ipv6, source),
                           &error.ip.destination, sizeof(error.ip.destination)) ||
        !trim(skb, quoted) || !resize(skb, sizeof(error), bpf_htons(ETH_P_IPV6)) ||
        !store(skb, 0, macs, sizeof(*macs)) || !store(skb, ETH_HLEN, &error, sizeof(error)))
        return 0;
    const __u16 sum =
        sum_with_addresses(skb, PATH_TC, ETH_HLEN + offsetof(struct bier_ipv6, source),
                           sizeof(error.ip.source), IPPROTO_ICMPV6, length);
    error.icmp.checksum = (__u16)~sum;
    if (sum && store(skb, ETH_HLEN, &error, sizeof(error)) && !bpf_clone_redirect(skb, ifindex, 0))
        count_event(BIER_EVENT_PACKET_TOO_BIG_SENT, BIER_IPV6_HEADER_LENGTH + (__u32)length);
    return 0;
}

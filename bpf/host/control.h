/* BIER packets for the router's own processes: echo messages, and the membership overlay's. */
#pragma once

#include "encapsulations/encapsulation.h"
#include "state/rate.h"

BIER_MAP(oam_rate, BPF_MAP_TYPE_ARRAY, 1, struct bier_rate);

/* IGMP, MLD or PIM that is not for a routable group, so no ingress took it from a host. */
static __always_inline bool is_overlay(const void* payload, const void* end,
                                       const struct decision* decision) {
    barrier_var(payload); /* so that the pointer checked is the one read through */
    const struct iphdr* ipv4 = payload;
    const struct bier_ipv6* ipv6 = payload;
    if (decision->in.outside || (void*)(ipv4 + 1) > end)
        return false;
    if (decision->payload.type == PAYLOAD_IPV4)
        return ipv4->protocol == IPPROTO_PIM ||
               (ipv4->protocol == IPPROTO_IGMP && bpf_ntohl(ipv4->daddr) >> 8 == 0xe00000);
    if (decision->payload.type != PAYLOAD_IPV6 || (void*)(ipv6 + 1) > end)
        return false;
    return ipv6->next_header == IPPROTO_PIM ||
           (ipv6->next_header == IPPROTO_ICMPV6 && ipv6->destination.octet[0] == 0xff &&
            ipv6->destination.octet[1] == 2);
}

/* A reply has no BFIR-id, and is not held to the responder's rate. */
static __always_inline enum bier_drop admit_control(const struct decision* decision,
                                                    const struct bier_router* self) {
    if (decision->route.control != CONTROL_OAM)
        return BIER_DROP_NONE;
    if (decision->in.outside || (decision->header.fields.bfir_id && !self->oam_rate))
        return BIER_DROP_OAM_REFUSED;
    struct bier_rate* rate = at(&oam_rate, 0);
    return !decision->header.fields.bfir_id || (rate && spend(rate, self->oam_rate))
               ? BIER_DROP_NONE
               : BIER_DROP_OAM_RATE_LIMIT;
}

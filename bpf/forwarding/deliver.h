/* The egress (BFER): checks that a payload may leave the domain, and finds its service's ports. */
#pragma once

#include "forwarding/groups.h"
#include "packet/payload.h"

/* Only routable multicast leaves: nothing that a host would take for local traffic. */
static __always_inline bool read_multicast(const void* payload, const void* end,
                                           struct decision* decision) {
    if (decision->payload.type == PAYLOAD_IPV4) {
        const struct iphdr* ip = payload;
        if ((void*)(ip + 1) > end || !is_routable_ipv4_group(ip->daddr))
            return false;
        map_ipv4(&decision->payload.key.group, ip->daddr);
        map_ipv4(&decision->payload.key.source, ip->saddr);
        decision->payload.ttl = ip->ttl;
        return read_ipv4_payload(ip, decision->payload.length, &decision->payload);
    }
    const struct bier_ipv6* ip = payload;
    if ((void*)(ip + 1) > end || !is_routable_ipv6_group(&ip->destination))
        return false;
    decision->payload.key.group = ip->destination;
    decision->payload.key.source = ip->source;
    decision->payload.ttl = ip->hop_limit;
    return read_ipv6_payload(ip, decision->payload.length, &decision->payload);
}

/* `refuses_plaintext` is whether any group must come under ESP, and this payload did not. */
static __always_inline enum bier_drop check_delivery(const void* payload, const void* end,
                                                     bool refuses_plaintext,
                                                     struct decision* decision) {
    barrier_var(payload); /* so that the pointer checked is the one read through */
    const struct bier_service* service = open_service(decision);
    if (!service)
        return BIER_DROP_UNKNOWN_SOURCE;
    if (decision->payload.type == PAYLOAD_FOR_KERNEL || decision->payload.type == PAYLOAD_FRAGMENT)
        return BIER_DROP_NONE;
    if (decision->payload.type == PAYLOAD_OTHER ||
        (decision->payload.type == PAYLOAD_FRAME) != service->is_ethernet)
        return BIER_DROP_UNSUPPORTED_PAYLOAD;

    if (decision->payload.type == PAYLOAD_FRAME) {
        const struct ethhdr* frame = payload;
        if ((void*)(frame + 1) > end || decision->payload.length < ETH_HLEN ||
            !is_flooded(&(struct packet){.frame = (void*)frame, .end = (void*)end}))
            return BIER_DROP_BAD_PAYLOAD;
        read_frame_payload(frame, &decision->payload);
        const __be16* tag = (const void*)(frame + 1);
        decision->payload.vlan =
            is_vlan(frame->h_proto) && (void*)(tag + 1) <= end ? bpf_ntohs(*tag) : 0;
    } else {
        struct bier_flow_key* key = &decision->payload.key;
        if (!read_multicast(payload, end, decision))
            return BIER_DROP_BAD_PAYLOAD;
        key->service = decision->in.service;
        if (service->groups_id)
            look_up_group(decision);
        key->source = (struct bier_address){};
        if (refuses_plaintext && find_in(&protected_gen, decision->generation, key))
            return BIER_DROP_UNPROTECTED;
    }
    return decision->route.access_count ? BIER_DROP_NONE : BIER_DROP_NO_RECEIVER;
}

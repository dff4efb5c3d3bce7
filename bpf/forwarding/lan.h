/*
 * Where several routers share a LAN, each sees all that is sent there. This keeps a packet from
 * entering the domain twice, or entering it again.
 */
#pragma once

#include "packet/packet.h"

/* Whether `router_macs` may have the frame's source. It has no branch, as all packets come here. */
static __always_inline bool may_be_routers_mac(const struct bier_active* now, const __u16* source) {
    const __u32 bit = bier_mac_bit(source[1], source[2]);
    return now->router_mac_filter[bit / 8] >> (bit % 8) & 1;
}

/* The daemon learns from the note on which LAN to look for that router. */
static __always_inline bool is_routers_mac(const struct decision* decision,
                                           const struct bier_port* port) {
    struct bier_router_mac key = {.lan = port->lan};
    __builtin_memcpy(key.mac, decision->payload.macs.source, ETH_ALEN);
    __u32* seen_on = bpf_map_lookup_elem(&router_macs, &key);
    key.lan = BIER_MAC_OF_HOST | port->counter;
    if (!seen_on || bpf_map_lookup_elem(&router_macs, &key))
        return false;
    if (*seen_on != port->ifindex)
        *seen_on = port->ifindex;
    return true;
}

static __always_inline bool sends_into_domain(const struct decision* decision) {
    const struct bier_segment* entry =
        at_in(&segments_gen, decision->generation, decision->in.segment - 1U);
    __u32 tag = bpf_ntohs(((const __be16*)&decision->payload.key.group)[7]);
    barrier_var(tag); /* or Linux 6.1 loses its bounds */
    tag %= BIER_TAGS;
    return entry && entry->sends[tag / 8] >> (tag % 8) & 1;
}

/* Why a packet of that port is not this router's to take, or BIER_DROP_NONE. */
static __always_inline int why_left_on_lan(const struct decision* decision,
                                           const struct bier_port* port, bool came_by_veth) {
    const __u16* source = (const __u16*)decision->payload.macs.source;
    const __u16* own = (const __u16*)port->mac;
    if (!came_by_veth && is_routers_mac(decision, port))
        return BIER_DROP_SPLIT_HORIZON;
    /* The others take what this machine's programs send for a packet of the domain. */
    if (came_by_veth && ((source[0] ^ own[0]) | (source[1] ^ own[1]) | (source[2] ^ own[2])) == 0)
        return BIER_DROP_NONE;
    return port->segment && !sends_into_domain(decision) ? BIER_DROP_NOT_FORWARDER : BIER_DROP_NONE;
}

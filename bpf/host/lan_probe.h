/*
 * Puts another router's probe on a LAN, where that router hears it if they share the LAN. No
 * process takes part, so a router stays a member for just as long as its programs forward.
 */
#pragma once

#include "packet/skb.h"

/* Returns whether the OAM message in hand is such a probe. */
__noinline int pass_on_lan_probe(struct __sk_buff* skb, struct decision* decision) {
    struct bier_lan_probe probe;
    if (!decision || decision->in.outside || decision->route.forwards ||
        bpf_skb_load_bytes(skb, ETH_HLEN + decision->header.overhead, &probe, sizeof(probe)) ||
        probe.magic != bpf_htonl(BIER_MESSAGE_MAGIC) || probe.kind != BIER_LAN_PROBE)
        return false;
    count_event(BIER_EVENT_CONTROL, decision->in.length);
    const struct bier_port* port =
        find_port(decision->generation, decision->in.port_multiplier, bpf_ntohl(probe.ifindex));
    if (!port || !port->lan || port->service != decision->in.service)
        return true;
    __builtin_memcpy(probe.macs.source, port->mac, ETH_ALEN);
    /* It asks whether the port works, so one that is down is no fault. */
    if (resize(skb, -(int)decision->header.overhead, bpf_htons(BIER_LAN_ETHERTYPE)) &&
        store(skb, 0, &probe.macs, sizeof(probe.macs)))
        bpf_clone_redirect(skb, port->ifindex, 0);
    else
        add_fault(decision, BIER_DROP_REWRITE_FAILED);
    return true;
}

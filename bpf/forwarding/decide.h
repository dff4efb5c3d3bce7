/* Sorts a packet by its kind and decides where it goes. XDP and tc both start here. */
#pragma once

#include "forwarding/admit.h"
#include "forwarding/impose.h"

static __always_inline bool is_in_block(const struct bier_address* address,
                                        const struct bier_router* self) {
    __u64 difference = 0;
    for (__u64 half = 0; half < 2; half++)
        difference |=
            (bier_address_half(address, half) & bier_address_half(&self->block_mask, half)) ^
            bier_address_half(&self->block, half);
    return difference == 0;
}

static __always_inline enum traffic classify(const struct packet* packet, struct arrival* arrival) {
    /* On every path: older verifiers refuse a read of unset stack, even one that cannot happen. */
    arrival->bift = NULL;
    arrival->encapsulation = 0;
    arrival->address = (struct bier_own_address){};
    if (arrival->port->takes_frames && is_flooded(packet))
        return ACCESS_FRAME;
    if (recognize(packet, arrival))
        return BIER_PACKET;
    if (!arrival->port->is_access)
        return OTHER_TRAFFIC;
    const struct iphdr* ipv4 = packet->ip;
    if (packet->ethertype == bpf_htons(ETH_P_IP) && (void*)(ipv4 + 1) <= packet->end)
        return is_routable_ipv4_group(ipv4->daddr) ? ACCESS_MULTICAST : OTHER_TRAFFIC;
    const struct bier_ipv6* ipv6 = packet->ip;
    if (packet->ethertype != bpf_htons(ETH_P_IPV6) || (void*)(ipv6 + 1) > packet->end)
        return OTHER_TRAFFIC;
    if (arrival->router->has_block && is_in_block(&ipv6->destination, arrival->router))
        return INTO_BLOCK;
    return is_routable_ipv6_group(&ipv6->destination) ? ACCESS_MULTICAST : OTHER_TRAFFIC;
}

static __always_inline int decide(const struct packet* packet, const struct arrival* arrival,
                                  enum traffic traffic, struct path_facts facts,
                                  struct decision* decision) {
    begin_decision(decision, arrival, arrival->port->index);
    decision->in.port_counter = arrival->port->counter;
    decision->in.segment = arrival->port->segment;
    if (traffic == INTO_BLOCK)
        return BIER_DROP_END_BIER_BLOCK;
    if (traffic == ACCESS_MULTICAST || traffic == ACCESS_FRAME)
        decision->in.from_host = facts.from_host | arrival->port->is_host;
    if (traffic == ACCESS_MULTICAST)
        return impose_on_ip(packet, arrival, facts, decision);
    if (traffic == ACCESS_FRAME)
        return impose_on_frame(packet, arrival, facts.hidden_tag, decision);
    return admit(packet, arrival, facts.found, decision);
}

static __always_inline bool needs_finishing(const struct packet* packet,
                                            const struct arrival* arrival,
                                            const struct decision* decision) {
    return (decision->route.imposes | decision->in.has_checksum) && arrival->port->sees_offloads &&
           has_unfinished_checksum(packet);
}

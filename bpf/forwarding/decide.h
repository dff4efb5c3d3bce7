/* From a classified packet to its decision: the part that XDP and tc have in common. */
#pragma once

#include "forwarding/admit.h"
#include "forwarding/impose.h"

/* What a path found out with its own helpers. */
struct path_facts {
    int walked;       /* what walk_headers() gives, for BIER in IPv6 */
    __u32 hidden_tag; /* the length of a VLAN tag that is not in the frame's bytes */
    bool from_host;   /* a program of this machine sent it, whichever port it comes by */
};

static __always_inline bool is_bierv6(enum traffic traffic) {
    return traffic == FOR_END_BIER || traffic == FOR_BIER_GROUP;
}

static __always_inline int decide(const struct packet* packet, const struct arrival* arrival,
                                  enum traffic traffic, struct path_facts facts,
                                  struct decision* decision) {
    begin_decision(decision, arrival, arrival->port->index);
    decision->arrival_counter = arrival->port->counter;
    decision->arrival_segment = arrival->port->segment;
    if (traffic == INTO_BLOCK)
        return BIER_DROP_END_BIER_BLOCK;
    if (traffic == ACCESS_MULTICAST || traffic == ACCESS_FRAME)
        decision->from_host = facts.from_host | arrival->port->is_host;
    if (traffic == ACCESS_MULTICAST)
        return impose_on_ip(packet, arrival, decision);
    if (traffic == ACCESS_FRAME)
        return impose_on_frame(packet, arrival, facts.hidden_tag, decision);
    return admit(packet, arrival, traffic, facts.walked, decision);
}

static __always_inline bool needs_finishing(const struct packet* packet,
                                            const struct arrival* arrival,
                                            const struct decision* decision) {
    return decision->imposes && arrival->port->sees_offloads && has_unfinished_checksum(packet);
}

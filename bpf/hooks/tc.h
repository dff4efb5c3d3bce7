/* The complete path: tc ingress on every port, for all that XDP passes or never sees. */
#pragma once

#include <linux/if_packet.h>

#include "forwarding/decide.h"
#include "fragments/access_port.h"
#include "fragments/packet_too_big.h"
#include "hooks/tc_send.h"
#include "host/liveness.h"
#include "host/send.h"

enum {
    /* The longest outer header, or IPv4 header, and the header behind it. */
    PARSED_LENGTH = BIER_MAX_OVERHEAD + BIER_IPV6_HEADER_LENGTH,
    VLAN_ID_MASK = 0xfff,
    /* Beside the tc actions: the packet has a decision, and its copies are still to be sent. */
    TO_BE_SENT = 100,
};

/* A tag that only gives a priority does not count. */
static __always_inline bool has_vlan(const struct __sk_buff* skb) {
    return skb->vlan_present && (skb->vlan_tci & VLAN_ID_MASK);
}

/* IPv6 that is not for the BIER data plane. XDP passes it all, so both paths meet it here. */
static __always_inline int inspect_other(struct __sk_buff* skb, __u32 start,
                                         const struct packet* packet,
                                         const struct arrival* arrival) {
    const struct bier_ipv6* ip = packet->ip;
    if (packet->ethertype != bpf_htons(ETH_P_IPV6) || (void*)(ip + 1) > packet->end)
        return TC_ACT_UNSPEC;
    const __u8 next = ip->next_header;
    if (next != IPPROTO_ICMPV6 && next != IPPROTO_DSTOPTS && next != IPPROTO_ROUTING &&
        next != IPPROTO_HOPOPTS)
        return TC_ACT_UNSPEC;
    const struct bier_ipv6 header = *ip;
    if (next == IPPROTO_ICMPV6)
        return receive_icmp(skb, start, arrival->generation, arrival->router, &header);
    /* Draft -08 section 5.3, and for other groups draft -00 section 4. */
    const bool is_for_us =
        header.destination.octet[0] == 0xff
            ? arrival->router->has_bier_group
            : find_in(&addresses_gen, arrival->generation, &header.destination) != NULL;
    if (is_for_us && tc_walk_headers(skb, start, arrival->router->option_type) >= 0)
        return tc_drop(skb, BIER_DROP_ORDINARY_ADDRESS, skb->len - start);
    return TC_ACT_UNSPEC;
}

static __always_inline void trace_in_tc(struct __sk_buff* skb, struct decision* decision,
                                        __u32 ifindex) {
    if (decision->in.switches.is_monitored)
        decision->outcome.trace = (__u32)tc_trace_arrival(skb, CAPTURE_ARRIVAL, ifindex, ETH_HLEN);
}

/* Gives packets from tunnels and priority-tagged frames the plain Ethernet header of all others. */
static __always_inline bool normalize_link(struct __sk_buff* skb, __u32 link_length,
                                           const struct decision* decision) {
    const bool keeps_tag = decision->route.imposes && decision->payload.type == PAYLOAD_FRAME;
    if (skb->vlan_present && !keeps_tag && bpf_skb_vlan_pop(skb))
        return false;
    return link_length || add_ethernet_header(skb);
}

/* For a packet that an ingress leaves to the kernel. */
static __always_inline void count_kept(struct __sk_buff* skb, __u32 link_length, int verdict,
                                       __u32 ifindex) {
    const __u32 length = skb->len - link_length;
    if (verdict == AT_BOUNDARY) {
        tc_drop(skb, BIER_DROP_GROUP_BOUNDARY, length);
        return;
    }
    count_event(BIER_EVENT_KEPT_LOCAL, length);
    if (verdict == KEPT_LOCAL)
        return;
    const bool for_ttl = verdict == KEPT_FOR_TTL;
    count_event(for_ttl ? BIER_EVENT_KEPT_FOR_TTL : BIER_EVENT_KEPT_FOR_SOURCE, length);
    note_packet(skb, link_length, ifindex,
                for_ttl ? BIER_STREAM_KEPT_FOR_TTL : BIER_STREAM_KEPT_FOR_SOURCE);
}

/*
 * Returns whether the packet has one. The kernel gets it all the same, in case the label is its
 * own. But no label takes a packet past an access port's filters.
 */
static __always_inline bool count_wrong_label(struct __sk_buff* skb, const struct packet* packet,
                                              const struct arrival* arrival, enum traffic traffic) {
    if ((traffic != OTHER_TRAFFIC && arrival->port->is_access) || arrival->bift ||
        !has_wrong_label(packet, arrival))
        return false;
    tc_drop(skb, BIER_DROP_WRONG_LABEL, packet->length);
    return true;
}

/* An accepted packet may need to go round by the router's veth first. */
static __always_inline int make_ready(struct __sk_buff* skb, __u32 link_length, bool unfinished,
                                      const struct arrival* arrival, struct decision* decision) {
    const __u32 ifindex = arrival->port->ifindex;
    const bool kernel_wants_it = decision->route.imposes && ifindex == skb->ifindex &&
                                 has_port_join(decision, decision->in.port_counter);
    /* One that goes round is copied for the daemon when it comes back. */
    decision->in.is_for_daemon &= !(unfinished | (kernel_wants_it & (link_length != 0)));
    if (kernel_wants_it && link_length) {
        copy_to_router(skb, arrival->router, ifindex);
        return TC_ACT_UNSPEC;
    }
    if (!normalize_link(skb, link_length, decision))
        return tc_drop(skb, BIER_DROP_REWRITE_FAILED, decision->in.length);
    if (kernel_wants_it)
        loop_in(skb, ifindex);
    if (unfinished)
        return finish_offloads(skb, arrival);
    if (decision->route.imposes)
        limit_to_host_mtu(decision, arrival->router);
    count_arrival(arrival->port->counter, PATH_TC, decision->in.length);
    return TO_BE_SENT;
}

/*
 * `origin` is the ifindex of the packet's port, and may have BIER_MARK_FROM_HOST. It looks the
 * decision up itself, as Linux 6.1 takes no map key out of a function's argument.
 */
__noinline int tc_decide(struct __sk_buff* skb, __u32 generation, __u32 origin) {
    const __u32 ifindex = origin & ~BIER_MARK_FROM_HOST;
    struct decision* decision = this_decision();
    struct arrival arrival;
    if (!decision || !reopen_generation(&arrival, generation) || !open_port(&arrival, ifindex))
        return ifindex == skb->ifindex ? TC_ACT_UNSPEC
                                       : tc_drop(skb, BIER_DROP_MISSING_TABLE, skb->len);
    const bool came_by_veth = ifindex != skb->ifindex;
    const bool is_tagged = has_vlan(skb);
    if (is_tagged && !arrival.port->takes_tags)
        return TC_ACT_UNSPEC;

    const __u32 link_length = came_by_veth || arrival.port->is_ethernet ? ETH_HLEN : 0;
    struct packet packet;
    view(skb, link_length, recognized_by((__be16)skb->protocol, arrival.router), &packet);
    const enum traffic traffic = classify(&packet, &arrival);
    if (is_tagged && traffic != ACCESS_FRAME)
        return TC_ACT_UNSPEC;
    if (count_wrong_label(skb, &packet, &arrival, traffic))
        return TC_ACT_UNSPEC;
    if (traffic == OTHER_TRAFFIC)
        return inspect_other(skb, link_length, &packet, &arrival);
    struct path_facts facts = {.hidden_tag = skb->vlan_present ? VLAN_TAG_LENGTH : 0,
                               .from_host = origin != ifindex,
                               .came_by_veth = came_by_veth,
                               .path = PATH_TC};
    if (traffic == BIER_PACKET)
        facts.found = find_header(skb, PATH_TC, link_length, &packet, &arrival);
    if (facts.found == FOUND_OWN_TRAFFIC)
        return TC_ACT_UNSPEC;
    view(skb, link_length, PARSED_LENGTH + (facts.found > 0 ? MAX_SKIPPED : 0), &packet);

    const int verdict = decide(&packet, &arrival, traffic, facts, decision);
    if (verdict < FOR_KERNEL) {
        count_kept(skb, link_length, verdict, ifindex);
        return TC_ACT_UNSPEC;
    }
    if (verdict < ACCEPTED && facts.found == FOUND_ICMP)
        return inspect_other(skb, link_length, &packet, &arrival);
    if (verdict < ACCEPTED)
        return TC_ACT_UNSPEC;
    if (verdict > ACCEPTED) {
        count_arrival(arrival.port->counter, PATH_TC, packet.length);
        return tc_drop(skb, (enum bier_drop)verdict, packet.length);
    }

    const bool unfinished =
        !came_by_veth && (skb->gso_size || needs_finishing(&packet, &arrival, decision));
    return make_ready(skb, link_length, unfinished, &arrival, decision);
}

/* For a packet on bierctl-out that has no port. */
__noinline int tc_take_from_xfrm(struct __sk_buff* skb, __u32 generation) {
    struct decision* decision = this_decision();
    struct arrival arrival;
    struct packet packet;
    view(skb, ETH_HLEN, PARSED_LENGTH, &packet);
    const bool decrypted = has_kernel_note(&packet);
    if (!decision || !reopen_generation(&arrival, generation) ||
        (!decrypted && !is_encrypted(&packet)))
        return TC_ACT_UNSPEC;
    begin_decision(decision, &arrival, BIER_MAX_PORTS);
    const int verdict =
        decrypted ? take_decrypted(&packet, decision) : take_encrypted(&packet, &arrival, decision);
    if (verdict != ACCEPTED)
        return verdict < ACCEPTED ? TC_ACT_UNSPEC
                                  : tc_drop(skb, (enum bier_drop)verdict, packet.length);

    trace_in_tc(skb, decision, skb->ifindex);
    count_event(decrypted ? BIER_EVENT_DECRYPTED : BIER_EVENT_ENCRYPTED, decision->in.length);
    if (decrypted)
        send_to_access(skb, decision);
    else if (send_as_ingress(skb, decision))
        count_imposed_sets(decision);
    else
        add_fault(decision, BIER_DROP_REWRITE_FAILED);
    count_outcome(decision);
    return TC_ACT_STOLEN;
}

/*
 * Sends it in fragments, or else drops it; its other access ports get it either way. An IPv6
 * sender is told the size that would pass whole, unless every receiver reassembles.
 */
static __always_inline bool send_oversized(struct __sk_buff* skb, struct decision* decision,
                                           __u32 ifindex) {
    const struct bier_port* port =
        find_port(decision->generation, decision->in.port_multiplier, ifindex);
    struct bier_macs back;
    if (!port || bpf_skb_load_bytes(skb, ETH_ALEN, back.destination, ETH_ALEN))
        return false;
    __builtin_memcpy(back.source, port->mac, ETH_ALEN);
    decision->cut.count = 0;
    if (!send_as_ingress(skb, decision))
        return false;
    const bool is_refused =
        !decision->cut.count && !(decision->route.flow.spi && may_cut_outer(decision));
    if (is_refused || (decision->cut.count && decision->cut.is_outer && must_report(decision) &&
                       restore_payload(skb, ETH_HLEN, 0, MAX_QUOTED)))
        report_too_big(skb, decision, ifindex, &back);
    return true;
}

static __always_inline bool send_copies(struct __sk_buff* skb, struct decision* decision,
                                        __u32 ifindex) {
    /* The kernel will not cut into a header that GRO took the trailer for. It does no harm. */
    trim(skb, decision->in.length);
    if (decision->route.oversized)
        return send_oversized(skb, decision, ifindex);
    return decision->route.imposes ? send_as_ingress(skb, decision)
                                   : send_as_transit(skb, decision);
}

/* By the router's veth, so that the daemon gets whole packets with their checksums. */
__noinline int copy_to_daemon(struct __sk_buff* skb, __u32 generation, __u32 ifindex,
                              __u32 is_ready) {
    struct arrival arrival;
    if (reopen_generation(&arrival, generation) && open_port(&arrival, ifindex) &&
        (is_ready || arrival.port->is_ethernet))
        copy_to_router(skb, arrival.router, ifindex | BIER_MARK_FOR_DAEMON);
    return 0;
}

/* Returns TC_ACT_UNSPEC for all other traffic, so that the port's other filters still run. */
static __always_inline int receive_in_tc(struct __sk_buff* skb) {
    struct arrival arrival;
    struct decision* decision = this_decision();
    if (!decision || !open_generation(&arrival))
        return TC_ACT_UNSPEC;
    __u32 origin = skb->ifindex;
    if (origin == veth_out(arrival.router)) {
        if (!skb->mark)
            return tc_take_from_xfrm(skb, arrival.generation);
        if (skb->mark == BIER_MARK_PROBE)
            return deliver_probe(skb);
        if (skb->mark & BIER_MARK_FOR_DAEMON) /* whose socket has had it by now */
            return TC_ACT_STOLEN;
        if (skb->mark & BIER_MARK_FOR_PORT)
            return fragment_for_port(skb, arrival.generation);
        origin = skb->mark;
    } else if (skb->pkt_type == PACKET_OTHERHOST || skb->pkt_type == PACKET_LOOPBACK ||
               skb->mark == BIER_MARK_DELIVERED) {
        /* What the kernel loops back to its own sockets has no link header, and would be misread.
         */
        return TC_ACT_UNSPEC;
    } else if (origin == arrival.router->host_ifindex) {
        return receive_on_host(skb, arrival.generation, arrival.router->has_host_groups);
    }
    const __u32 ifindex = origin & ~BIER_MARK_FROM_HOST;
    decision->in.is_for_daemon = false;
    const int action = tc_decide(skb, arrival.generation, origin);
    if (decision->in.is_for_daemon)
        copy_to_daemon(skb, arrival.generation, ifindex, action == TO_BE_SENT);
    /* The kernel has had its own copy of what comes by the router's veth. */
    if (action == TC_ACT_UNSPEC && origin != skb->ifindex)
        return TC_ACT_STOLEN;
    if (action == TC_ACT_UNSPEC && skb->len <= LONGEST_PROBE && !has_vlan(skb))
        return take_probe(skb, arrival.generation);
    if (action != TO_BE_SENT)
        return action;
    skb->mark = 0;
    trace_in_tc(skb, decision, ifindex);
    if (!send_copies(skb, decision, ifindex))
        add_fault(decision, BIER_DROP_REWRITE_FAILED);
    count_decision(decision);
    return TC_ACT_STOLEN;
}

/* tcx would take TC_ACT_STOLEN for TC_ACT_UNSPEC. A filter's TC_ACT_SHOT would count as a drop. */
SEC("tc")
int bier_tc(struct __sk_buff* skb) {
    const int action = receive_in_tc(skb);
    if (action != TC_ACT_STOLEN)
        return action;
    const struct bier_active* now = at(&active, 0);
    return now && now->has_tcx ? TC_ACT_SHOT : TC_ACT_STOLEN;
}

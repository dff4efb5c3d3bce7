/* XDP decides, and then broadcasts the packet to the wanted ports. What it passes, tc takes. */
#pragma once

#include "forwarding/decide.h"
#include "forwarding/replicate.h"
#include "fragments/cut_xdp.h"
#include "fragments/reassemble.h"
#include "hooks/spread.h"
#include "lane/egress.h"
#include "lane/ingress.h"
#include "lane/transit.h"
#include "state/saved.h"

enum {
    /* Beyond this many copies made for each one wanted, tc is cheaper than a superset. */
    MAX_SURPLUS = 3,
    /* Beside the XDP actions: the packet is a fragment for this router alone. */
    TO_BE_REASSEMBLED = 100,
    TO_BE_REPLICATED = 101, /* or it has a decision, and its copies are still to be made */
};

static __always_inline int hand_to_tc(enum bier_event why, __u32 bytes) {
    count_event(why, bytes);
    return XDP_PASS;
}

static __always_inline int xdp_drop(struct xdp_md* context, enum bier_drop why, __u32 bytes) {
    count_drop(why, bytes);
    xdp_trace_drop(context, context->ingress_ifindex, why);
    return XDP_DROP;
}

/* The devmap with exactly the wanted copies on each port, or else a small enough superset. */
static __always_inline struct destination find_devmap(const struct decision* decision) {
    const struct destination exact =
        find_exact_devmap(decision->generation, decision->copies.fanout_key);
    if (exact.devmap)
        return exact;
    /* A superset has room for one copy to each neighbour, and each of these adds more. */
    if (decision->outcome.rerouted || decision->route.oversized || decision->copies.joiner_sets)
        return (struct destination){};
    const __u32 index =
        (decision->generation * BIER_FANOUTS) + BIER_EXACT_FANOUTS + decision->copies.blocks;
    const struct bier_fanout* fanout = at(&fanouts, index);
    if (!fanout || !fanout->copies || fanout->copies > decision->copies.count * MAX_SURPLUS)
        return (struct destination){};
    return (struct destination){at(&devmaps, index), fanout->copies};
}

static long list_set(__u32 set, struct decision** context) {
    list_core_copies(*context, set, false);
    return (*context)->copies.needs_tc & 1;
}

/* A port's copies are made last first. */
static long list_fragment(__u32 index, struct decision** context) {
    const __u32 sets = (*context)->route.flow.set_count;
    return list_set(index < sets ? index | SECOND_FRAGMENT : index - sets, context);
}

static __always_inline void list_copies_to_core(struct decision* decision) {
    if (!decision->route.imposes) {
        if (decision->route.forwards)
            list_core_copies(decision, 0, false);
    } else if (decision->route.oversized) {
        bpf_loop(2U * decision->route.flow.set_count, list_fragment, &decision, 0);
        decision->route.delivers = true; /* so the frame travels bare */
    } else {
        bpf_loop(decision->route.flow.set_count, list_set, &decision, 0);
    }
}

/*
 * Does what all copies share. The kernel holds the frame against each port's MTU before the devmap
 * program runs, so with an access port among them the frame travels bare and core copies regrow.
 */
static __always_inline bool prepare_frame(struct xdp_md* context, struct decision* decision,
                                          __u32 grown) {
    const __u32 length = ETH_HLEN + decision->in.length + grown;
    if (xdp_data(context) + (__u16)length < xdp_end(context) &&
        bpf_xdp_adjust_tail(context, (int)length - (int)bpf_xdp_get_buff_len(context)))
        return false;
    if (decision->route.delivers && !decision->route.imposes &&
        bpf_xdp_adjust_head(context, (int)growth(decision)))
        return false;

    decision->copies.serial = await_copies(decision->copies.count, decision->in.length);
    const __s64 position = save_decision();
    struct stamp* stamp = xdp_data(context);
    const void* end = xdp_end(context);
    __be16* ethertype = (void*)(stamp + 1);
    if (position < 0 || (void*)(ethertype + 1) > end)
        return false;
    *stamp = (struct stamp){STAMP_MAGIC, (__u32)position, decision->generation};
    if (decision->route.delivers || grown)
        *ethertype = grown ? outer_ethertype(&decision->header) : decision->payload.ethertype;
    if (grown && !write_shared(ethertype + 1, end, &decision->header))
        return false;
    if (!decision->route.imposes || decision->payload.type == PAYLOAD_FRAME)
        return true;
    void* ip = (void*)(ethertype + 1) + (__u8)grown;
    if (ip + sizeof(struct iphdr) > end)
        return false;
    decrement_payload_ttl(ip, &decision->payload);
    return true;
}

/* What only tc can do for a packet, whatever its copies. */
static __always_inline enum bier_event why_tc(struct decision* decision) {
    if (decision->in.length > BIER_XDP_MAX_LENGTH ||
        (decision->route.oversized && !plan_cut_in_xdp(decision)))
        return BIER_EVENT_TC_FOR_SIZE;
    if (decision->route.control)
        return BIER_EVENT_TC_FOR_CONTROL;
    /* Each of two fragments takes a place for each set. */
    if (decision->route.is_joined &&
        decision->group.joiners.set_count > BIER_SAVED_SETS >> decision->route.oversized)
        return BIER_EVENT_TC_FOR_FANOUT;
    if (decision->route.imposes && has_port_join(decision, decision->in.port_counter))
        return BIER_EVENT_TC_FOR_LISTENER;
    if (decision->route.imposes)
        return decision->route.flow.spi ? BIER_EVENT_TC_FOR_HEADERS : BIER_EVENT_NONE;
    /* A bare frame could not regrow the headers ahead of BIER's. */
    if (decision->route.delivers && (decision->payload.type >= PAYLOAD_FOR_KERNEL ||
                                     (decision->header.skipped && decision->route.forwards)))
        return BIER_EVENT_TC_FOR_HEADERS;
    return BIER_EVENT_NONE;
}

/* Once the access ports' copies are listed. */
static __always_inline int try_lanes(struct xdp_md* context, struct decision* decision) {
    if (!is_lane_open(decision->in.switches))
        return NOT_FOR_LANE;
    if (decision->route.imposes)
        return decision->copies.count ? NOT_FOR_LANE : lane_impose(context, decision);
    return decision->copies.count && !decision->route.forwards ? lane_deliver(context, decision)
                                                               : NOT_FOR_LANE;
}

__noinline int xdp_replicate(struct xdp_md* context, struct decision* decision) {
    if (!decision)
        return XDP_PASS;
    const enum bier_event why = why_tc(decision);
    if (why == BIER_EVENT_TC_FOR_HEADERS && decision->payload.type == PAYLOAD_FRAGMENT &&
        !decision->route.forwards)
        return TO_BE_REASSEMBLED;
    if (why)
        return hand_to_tc(why, decision->in.length);
    if (decision->route.delivers)
        list_access_copies(decision);
    const int action = try_lanes(context, decision);
    if (action != NOT_FOR_LANE)
        return action;
    list_copies_to_core(decision);
    if (decision->copies.needs_tc)
        return hand_to_tc(decision->copies.count < BIER_MAX_COPIES ? BIER_EVENT_TC_FOR_PORT
                                                                   : BIER_EVENT_TC_FOR_FANOUT,
                          decision->in.length);
    const struct destination to =
        decision->copies.count ? find_devmap(decision) : (struct destination){};
    if (decision->copies.count && !to.devmap)
        return hand_to_tc(BIER_EVENT_TC_FOR_FANOUT, decision->in.length);
    /* Nothing may be traced or changed before it is certain that there is room. */
    const bool must_ask = decision->route.delivers || decision->in.switches.is_monitored;
    if (decision->route.imposes && must_ask &&
        !has_headroom(context, growth(decision) + sizeof(struct bier_fragment)))
        return hand_to_tc(BIER_EVENT_TC_FOR_HEADROOM, decision->in.length);
    if (decision->in.switches.is_monitored)
        decision->outcome.trace =
            (__u32)xdp_trace_arrival(context, CAPTURE_ARRIVAL, context->ingress_ifindex);
    const __u32 grown = decision->route.imposes && !decision->route.delivers ? growth(decision) : 0;
    if (grown && bpf_xdp_adjust_head(context, -(int)grown))
        return hand_to_tc(BIER_EVENT_TC_FOR_HEADROOM, decision->in.length);

    const bool is_sent = to.devmap && prepare_frame(context, decision, grown);
    if (to.devmap && !is_sent)
        add_fault(decision, BIER_DROP_REWRITE_FAILED);
    count_arrival(decision->in.port_counter, PATH_XDP, decision->in.length);
    count_decision(decision);
    count_cut(decision);
    return is_sent ? broadcast(to) : XDP_DROP;
}

static __always_inline bool is_for_port(const struct ethhdr* ethernet,
                                        const struct bier_port* port) {
    const __u16* got = (const __u16*)ethernet->h_dest;
    const __u16* own = (const __u16*)port->mac;
    return ((got[0] ^ own[0]) | (got[1] ^ own[1]) | (got[2] ^ own[2])) == 0 ||
           ethernet->h_dest[0] & 1;
}

/*
 * Not inlined, so that its stack is free again for the deep calls of xdp_replicate(). `cpumaps` is
 * null for bier_cpu: if that referred to the cpumap that holds it, neither would ever be freed.
 */
static __noinline int xdp_decide(struct xdp_md* context, void* cpumaps) {
    struct ethhdr* ethernet = xdp_data(context);
    struct packet packet = {.frame = ethernet, .ip = ethernet + 1, .end = xdp_end(context)};
    struct arrival arrival;
    if (packet.ip > packet.end || !open_generation(&arrival) || arrival.switches.holds_xdp ||
        !open_port(&arrival, context->ingress_ifindex))
        return XDP_PASS;
    packet.ethertype = ((const __be16*)ethernet)[ETH_ALEN]; /* the struct is packed, and slow */
    packet.length = (__u32)(packet.end - packet.ip);
    const enum traffic traffic = classify(&packet, &arrival);
    if (traffic == OTHER_TRAFFIC)
        return XDP_PASS;
    if (cpumaps && arrival.port->spreads && traffic == BIER_PACKET &&
        spread(&packet, &arrival, cpumaps))
        return XDP_REDIRECT;
    if (arrival.router->xdp_cpus && bpf_get_smp_processor_id() >= arrival.router->xdp_cpus)
        return hand_to_tc(BIER_EVENT_TC_FOR_CPU, packet.length);
    /* Only the kernel knows every address that the port answers to. */
    if (!is_for_port(packet.frame, arrival.port))
        return hand_to_tc(BIER_EVENT_TC_FOR_MAC, packet.length);
    /* These have no length field that would give away a frame in several buffers. */
    if ((traffic == BIER_PACKET ? !has_length(&arrival) : traffic == ACCESS_FRAME) &&
        whole_length(context) > packet.length)
        return hand_to_tc(BIER_EVENT_TC_FOR_SIZE, whole_length(context));
    if (traffic == BIER_PACKET && is_lane_open(arrival.switches)) {
        const int action = lane_forward(context, &packet, &arrival);
        if (action != NOT_FOR_LANE)
            return action;
    }
    struct path_facts facts = {.path = PATH_XDP};
    if (traffic == BIER_PACKET)
        facts.found = find_header(context, PATH_XDP, ETH_HLEN, &packet, &arrival);
    struct decision* decision = this_decision();
    if (!decision)
        return XDP_PASS;

    const int verdict = decide(&packet, &arrival, traffic, facts, decision);
    if (verdict < ACCEPTED)
        return XDP_PASS;
    if (verdict > ACCEPTED) {
        const __u32 whole = whole_length(context);
        if (verdict == BIER_DROP_TRUNCATED && whole > packet.length)
            return hand_to_tc(BIER_EVENT_TC_FOR_SIZE, whole);
        count_arrival(arrival.port->counter, PATH_XDP, whole);
        return xdp_drop(context, (enum bier_drop)verdict, whole);
    }
    if (needs_finishing(&packet, &arrival, decision))
        return hand_to_tc(BIER_EVENT_TC_FOR_CHECKSUM, decision->in.length);
    return TO_BE_REPLICATED;
}

static __always_inline int receive(struct xdp_md* context, void* cpumaps) {
    const int verdict = xdp_decide(context, cpumaps);
    if (verdict != TO_BE_REPLICATED)
        return verdict;
    struct decision* decision = this_decision();
    if (!decision)
        return XDP_PASS;
    const int action = xdp_replicate(context, decision);
    if (action != TO_BE_REASSEMBLED)
        return action;
    return xdp_reassemble(context, decision)
               ? xdp_replicate(context, decision)
               : hand_to_tc(BIER_EVENT_TC_FOR_HEADERS, decision->in.length);
}

SEC("xdp.frags")
int bier_xdp(struct xdp_md* context) {
    return receive(context, &cpumap_held);
}

/* For a packet that another CPU has handed to this one. */
SEC("xdp.frags/cpumap")
int bier_cpu(struct xdp_md* context) {
    return receive(context, NULL);
}

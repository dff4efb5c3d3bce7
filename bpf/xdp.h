/* The fast path: decide in XDP, then broadcast to the wanted ports. What it passes, tc takes. */
#pragma once

#include "admit.h"
#include "count.h"
#include "impose.h"
#include "replicate.h"
#include "stamp.h"

enum {
    /* The kernel clones a frame into one page, with its headroom and an skb_shared_info. */
    XDP_MAX_LENGTH = 3072 - ETH_HLEN,
    /* Beyond this many copies made for each one wanted, tc is cheaper than a superset. */
    MAX_SURPLUS = 3,
};

static __always_inline int hand_to_tc(enum bier_event why, __u32 bytes) {
    count_event(why, bytes);
    return XDP_PASS;
}

static __always_inline int xdp_drop(enum bier_drop why, __u32 bytes) {
    count_drop(why, bytes);
    return XDP_DROP;
}

/* The devmap with exactly the wanted copies on each port, or else a small enough superset. */
static __always_inline void* find_devmap(const struct decision* decision) {
    const __u32 base = decision->generation * BIER_FANOUTS;
    __u32 index = 0;
    const struct bier_fanout* fanout = NULL;
    for (__u32 probe = 0; probe < BIER_FANOUT_PROBES; probe++) {
        index = base + bier_fanout_slot(decision->fanout_key, probe);
        fanout = at(&fanouts, index);
        if (!fanout || !fanout->copies)
            break;
        if (fanout->key == decision->fanout_key)
            return at(&devmaps, index);
    }
    index = base + BIER_EXACT_FANOUTS + decision->blocks;
    fanout = at(&fanouts, index);
    if (!fanout || !fanout->copies || fanout->copies > decision->copy_count * MAX_SURPLUS)
        return NULL;
    return at(&devmaps, index);
}

static long list_set(__u32 set, struct decision** context) {
    list_core_copies(*context, set);
    return (*context)->needs_tc & 1;
}

static __always_inline void list_copies(struct decision* decision) {
    if (decision->delivers)
        list_access_copies(decision);
    if (decision->imposes)
        bpf_loop(decision->flow.set_count, list_set, &decision, 0);
    else if (decision->forwards)
        list_core_copies(decision, 0);
}

static __always_inline bool has_headroom(struct xdp_md* context, __u32 bytes) {
    return !bpf_xdp_adjust_head(context, -(int)bytes) && !bpf_xdp_adjust_head(context, (int)bytes);
}

/*
 * Does what all copies share. The kernel holds the frame against each port's MTU before the devmap
 * program runs, so with an access port among them the frame travels bare and core copies regrow.
 */
static __always_inline bool prepare_frame(struct xdp_md* context, struct decision* decision) {
    if (xdp_data(context) + ETH_HLEN + (__u16)decision->length < xdp_end(context) &&
        bpf_xdp_adjust_tail(context, (int)(ETH_HLEN + decision->length) -
                                         (int)bpf_xdp_get_buff_len(context)))
        return false;
    decision->bare = decision->imposes || decision->delivers;
    if (decision->bare && !decision->imposes &&
        bpf_xdp_adjust_head(context, (int)bier_overhead(decision->words)))
        return false;

    struct stamp* stamp = xdp_data(context);
    void* ip = (void*)stamp + ETH_HLEN;
    void* end = xdp_end(context);
    if (ip + sizeof(struct iphdr) > end)
        return false;
    stamp->magic = STAMP_MAGIC;
    stamp->serial = decision->serial;
    if (!decision->bare) {
        struct bier_header* header = ip;
        if ((void*)(header + 1) > end)
            return false;
        header->hop_limit = decision->header.hop_limit;
        header->bift_id_ttl = decision->header.bift_id_ttl;
    } else if (decision->imposes && decision->header.payload_type == IPPROTO_IPIP) {
        decrement_ipv4_ttl(ip);
    } else if (decision->imposes) {
        ((struct ipv6_header*)ip)->hop_limit--;
    }
    return true;
}

/* Not static, so that the verifier checks it once and not for each way through the parser. */
__noinline int xdp_replicate(struct xdp_md* context, struct decision* decision) {
    if (!decision)
        return XDP_PASS;
    if (decision->length > XDP_MAX_LENGTH)
        return hand_to_tc(BIER_EVENT_TC_FOR_SIZE, decision->length);
    list_copies(decision);
    if (decision->needs_tc)
        return hand_to_tc(decision->copy_count < BIER_MAX_COPIES ? BIER_EVENT_TC_FOR_PORT
                                                                 : BIER_EVENT_TC_FOR_FANOUT,
                          decision->length);
    int action = XDP_DROP;
    if (decision->copy_count) {
        void* devmap = find_devmap(decision);
        if (!devmap)
            return hand_to_tc(BIER_EVENT_TC_FOR_FANOUT, decision->length);
        if (decision->imposes && !has_headroom(context, bier_overhead(decision->words)))
            return hand_to_tc(BIER_EVENT_TC_FOR_HEADROOM, decision->length);
        if (prepare_frame(context, decision))
            action = (int)bpf_redirect_map(devmap, 0, BPF_F_BROADCAST);
        else
            add_fault(decision, BIER_DROP_REWRITE_FAILED);
    }
    count_decision(decision);
    return action;
}

static __always_inline bool is_for_port(const struct ethhdr* ethernet,
                                        const struct bier_port* port) {
    const __u16* got = (const __u16*)ethernet->h_dest;
    const __u16* own = (const __u16*)port->mac;
    return ((got[0] ^ own[0]) | (got[1] ^ own[1]) | (got[2] ^ own[2])) == 0;
}

/*
 * A broadcast skips a port that is down, and stops when memory runs out, and tells nobody. It
 * shows here, when the decision's place comes round again.
 */
static __always_inline void count_vanished_copies(struct decision* decision) {
    if (!decision->awaited)
        return;
    count_drop(BIER_DROP_REDIRECT_FAILED, decision->length);
    decision->awaited = 0;
}

SEC("xdp.frags")
int bier_xdp(struct xdp_md* context) {
    struct ethhdr* ethernet = xdp_data(context);
    struct packet packet = {.ip = ethernet + 1, .end = xdp_end(context)};
    struct arrival arrival;
    if (packet.ip > packet.end || !open_generation(&arrival) ||
        !open_port(&arrival, context->ingress_ifindex))
        return XDP_PASS;
    packet.ethertype = ethernet->h_proto;
    packet.length = (__u32)(packet.end - packet.ip);
    const enum traffic traffic = classify(&packet, &arrival);
    if (traffic == OTHER_TRAFFIC)
        return XDP_PASS;
    /* Only the kernel knows every address that the port answers to. */
    if (traffic == FOR_END_BIER && !is_for_port(ethernet, arrival.port))
        return hand_to_tc(BIER_EVENT_TC_FOR_MAC, packet.length);

    __u32* next_serial = at(&serial, 0);
    if (!next_serial)
        return XDP_PASS;
    struct decision* decision = at(&decisions, *next_serial % XDP_DECISIONS);
    if (!decision)
        return XDP_PASS;
    count_vanished_copies(decision);
    decision->serial = *next_serial;
    begin_decision(decision, &arrival);

    const int verdict = traffic == FOR_END_BIER ? admit(&packet, &arrival, decision)
                                                : impose(&packet, &arrival, decision);
    if (verdict < ACCEPTED)
        return XDP_PASS;
    if (verdict > ACCEPTED) {
        const __u32 whole = (__u32)bpf_xdp_get_buff_len(context) - ETH_HLEN;
        if (verdict == BIER_DROP_TRUNCATED && whole > packet.length)
            return hand_to_tc(BIER_EVENT_TC_FOR_SIZE, whole);
        count_arrival(arrival.port, PATH_XDP, whole);
        return xdp_drop((enum bier_drop)verdict, whole);
    }
    if (decision->imposes && arrival.port->sees_offloads && has_unfinished_checksum(&packet))
        return hand_to_tc(BIER_EVENT_TC_FOR_CHECKSUM, decision->length);

    const int action = xdp_replicate(context, decision);
    if (action != XDP_PASS)
        count_arrival(arrival.port, PATH_XDP, decision->length);
    if (action == XDP_REDIRECT) {
        decision->awaited = decision->copy_count;
        ++*next_serial;
    }
    return action;
}

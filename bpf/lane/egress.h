/*
 * The fast lane at an egress. The general path has found the access ports that want the payload.
 * Their copies differ only in the source MAC address, so no decision needs to be saved.
 */
#pragma once

#include "lane/lane.h"

/* For a packet that no neighbour wants. Returns an XDP action, or NOT_FOR_LANE. */
static __always_inline int lane_deliver(struct xdp_md* context, struct decision* decision) {
    if (decision->payload.type > PAYLOAD_IPV6 || decision->copies.needs_tc ||
        xdp_data(context) + ETH_HLEN + (__u16)decision->in.length < xdp_end(context))
        return NOT_FOR_LANE;
    const struct destination to =
        find_exact_devmap(decision->generation, decision->copies.fanout_key);
    if (!to.devmap || bpf_xdp_adjust_head(context, decision->header.overhead))
        return NOT_FOR_LANE;

    count_arrival(decision->in.port_counter, PATH_XDP, decision->in.length);
    count_paged(&bift_pages, decision->route.bift.counter, decision->in.length);
    count_outcome(decision);
    struct lane_stamp* stamp = xdp_data(context);
    if ((void*)stamp + ETH_HLEN > xdp_end(context)) {
        count_drop(BIER_DROP_REWRITE_FAILED, decision->in.length);
        return XDP_DROP;
    }
    __builtin_memcpy(stamp, &decision->payload.macs, ETH_ALEN);
    return stamp_and_send(stamp, LANE_DELIVERY_MAGIC, decision->generation, to,
                          decision->in.length);
}

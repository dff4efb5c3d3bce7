/*
 * The fast lane at an ingress. The general path has matched the packet to its receivers; this adds
 * the headers once, where that path would write them for each copy.
 */
#pragma once

#include "encapsulations/encapsulation.h"
#include "lane/lane.h"
#include "packet/payload.h"

/* For a packet that no access port wants. Returns an XDP action, or NOT_FOR_LANE. */
__noinline int lane_impose(struct xdp_md* context, struct decision* decision) {
    if (!decision || decision->route.flow.set_count != 1 || decision->route.oversized ||
        xdp_data(context) + ETH_HLEN + (__u16)decision->in.length < xdp_end(context))
        return NOT_FOR_LANE;
    const struct bier_flow_set* set = find_flow_set(decision, 0);
    if (!set)
        return NOT_FOR_LANE;
    barrier_var(set); /* or the compiler moves the arithmetic above the test */
    const struct headers* header = &decision->header;
    const struct bier_bitstring* bits =
        decision->route.is_joined ? &decision->group.joiners.bits : &set->bits;
    const __u32 length = decision->payload.length + header->overhead;
    const struct lane_copies copies =
        find_lane_copies(decision->generation, &set->bift, decision->route.path_hash, length, bits);
    if (!copies.to.devmap || bpf_xdp_adjust_head(context, -(int)growth(decision)))
        return NOT_FOR_LANE;

    count_arrival(decision->in.port_counter, PATH_XDP, decision->in.length);
    count_paged(&flow_pages, decision->route.flow.counter, decision->in.length);
    count_paged(&bift_pages, set->bift.counter, length);
    count_outcome(decision);
    void* frame = xdp_data(context);
    const void* end = xdp_end(context);
    void* payload = frame + ETH_HLEN + (__u8)header->overhead;
    struct bier_fields* fields = frame + ETH_HLEN + outer_length(header->encapsulation);
    if ((void*)(fields + 1) > end || !write_shared(frame + ETH_HLEN, end, header) ||
        !write_masked_bits((__be64*)(fields + 1), end, bits, bits, header->words)) {
        count_drop(BIER_DROP_REWRITE_FAILED, decision->in.length);
        return XDP_DROP;
    }
    *fields = header->fields;
    if (decision->payload.type != PAYLOAD_FRAME && payload + sizeof(struct iphdr) <= end)
        decrement_payload_ttl(payload, &decision->payload);
    return send_by_lane(frame, decision->generation, copies, decision->in.length);
}

/*
 * Runs on each copy that XDP broadcasts. There is one program for all ports, as the kernel runs
 * the first frame's program on a device's whole queue; for the same reason it may meet frames of
 * other programs, and leaves them alone.
 */
#pragma once

#include "fragments/cut_xdp.h"
#include "hooks/xmit.h"
#include "lane/copy.h"
#include "state/saved.h"

/* Returns its length, or 0. Whole packets pay only for the test that leads here. */
__noinline int make_fragment(struct xdp_md* context, struct decision* decision,
                             const struct copy* copy, const struct bier_output* output) {
    if (!decision || !copy || !output)
        return 0;
    const __u32 index = copy->set / SECOND_FRAGMENT;
    if (!trim_to_fragment(context, decision, index))
        return 0;
    const __u32 length = length_of_fragment(&decision->cut, index);
    set_length(decision->header.outer, &decision->header, length);
    struct ethhdr* ethernet = xdp_data(context);
    const void* end = xdp_end(context);
    if ((void*)(ethernet + 1) > end || !write_bier(ethernet + 1, end, true, decision, copy, output))
        return 0;
    write_macs((struct bier_macs*)ethernet, decision, output);
    ethernet->h_proto = outer_ethertype(&decision->header);
    return (int)(length + decision->header.overhead);
}

/* Returns the copy's length, or 0. */
static __always_inline __u32 make_copy(struct xdp_md* context, struct decision* decision,
                                       const struct copy* copy, const struct bier_output* output) {
    const bool grows = decision->route.delivers && !output->is_access;
    if (grows) {
        struct ethhdr* inner = xdp_data(context);
        if ((void*)(inner + 1) > xdp_end(context))
            return 0;
        *(struct bier_macs*)inner = decision->payload.macs; /* a frame's own, over the stamp */
        if (decision->route.oversized)
            return (__u32)make_fragment(context, decision, copy, output);
        if (bpf_xdp_adjust_head(context, -(int)growth(decision)))
            return 0;
    }
    struct ethhdr* ethernet = xdp_data(context);
    const void* end = xdp_end(context);
    if ((void*)(ethernet + 1) > end)
        return 0;
    write_macs((struct bier_macs*)ethernet, decision, output);
    if (grows)
        ethernet->h_proto = outer_ethertype(&decision->header);
    return output->is_access || write_bier(ethernet + 1, end, grows, decision, copy, output)
               ? length_of_copy(decision, output)
               : 0;
}

__noinline int make_general_copy(struct xdp_md* context) {
    const struct stamp* stamp = xdp_data(context);
    if ((void*)(stamp + 1) > xdp_end(context) || stamp->magic != STAMP_MAGIC)
        return XDP_PASS;
    const __u32 generation = stamp->generation;
    const __u32 position = stamp->position;
    const struct bier_router* self = at(&router, generation);
    struct in_flight* cpu = at(&in_flight, 0);
    if (!self || !cpu)
        return XDP_PASS;
    struct bier_saved_page* page = find_saved(cpu, generation, self->saved_pages, position);
    struct decision* decision = page ? saved_at(page, position, sizeof(*decision)) : NULL;
    if (!decision) {
        count_drop(BIER_DROP_STALE_COPY, whole_length(context));
        /* Not ingress_ifindex: early releases of Linux 6.1 crash on that here. */
        xdp_trace_drop(context, context->egress_ifindex, BIER_DROP_STALE_COPY);
        return XDP_DROP;
    }

    const struct bier_port* port =
        find_port(generation, self->port_multiplier, context->egress_ifindex);
    const struct copy* copy = port ? pop_copy(&decision->copies, port->index) : NULL;
    if (!copy) {
        count_event(BIER_EVENT_SURPLUS_COPY, decision->in.length);
        return XDP_DROP;
    }
    note_seen(cpu, decision->copies.serial);
    if (copy->joiners < decision->copies.joiner_sets)
        restore_joiners(page, position, decision, copy);
    const struct bier_output* output = find_output(generation, copy->output);
    const __u32 length = output ? make_copy(context, decision, copy, output) : 0;
    if (!output || !length ||
        (!output->is_access && !write_sum(context, PATH_XDP, decision->header.encapsulation,
                                          decision->header.outer, &decision->header.bits))) {
        count_drop(BIER_DROP_REWRITE_FAILED, decision->in.length);
        if (decision->outcome.trace)
            xdp_trace_copy(context, decision->outcome.trace, output, BIER_DROP_REWRITE_FAILED);
        return XDP_DROP;
    }
    count_copy(output, length, PATH_XDP);
    note_in_batch(cpu, output->port_counter, length);
    if (decision->outcome.trace)
        xdp_trace_copy(context, decision->outcome.trace, output, BIER_DROP_NONE);
    return XDP_PASS;
}

SEC("xdp.frags/devmap")
int bier_copy(struct xdp_md* context) {
    struct lane_stamp* stamp = xdp_data(context);
    const void* end = xdp_end(context);
    if ((void*)stamp + ETH_HLEN > end)
        return XDP_PASS;
    if (stamp->ethertype == LANE_ETHERTYPE && stamp->magic == LANE_MAGIC)
        return make_lane_copy(context, stamp, end);
    if (stamp->ethertype == LANE_ETHERTYPE && stamp->magic == LANE_DELIVERY_MAGIC)
        return make_lane_delivery(stamp, end, context->egress_ifindex);
    return make_general_copy(context);
}

/*
 * Runs on each copy that XDP broadcasts. There is one program for all ports, as the kernel runs
 * the first frame's program on a device's whole queue; for the same reason it may meet frames of
 * other programs, and leaves them alone.
 */
#pragma once

#include "count.h"
#include "rewrite.h"
#include "stamp.h"

static __always_inline bool make_copy(struct xdp_md* context, const struct decision* decision,
                                      const struct copy* copy, const struct bier_output* output) {
    const bool grows = decision->bare && !output->is_access;
    if (grows && bpf_xdp_adjust_head(context, -(int)bier_overhead(decision->words)))
        return false;
    struct ethhdr* ethernet = xdp_data(context);
    struct bier_header* header = (void*)(ethernet + 1);
    const void* end = xdp_end(context);
    if ((void*)header > end)
        return false;
    write_ethernet(ethernet, decision, output);
    if (output->is_access)
        return true;
    if ((void*)(header + 1) > end)
        return false;
    if (grows)
        *header = decision->header;
    return write_bier(header, end, decision, copy, output);
}

SEC("xdp.frags/devmap")
int bier_copy(struct xdp_md* context) {
    const struct stamp* stamp = xdp_data(context);
    if ((void*)(stamp + 1) > xdp_end(context) || stamp->magic != STAMP_MAGIC)
        return XDP_PASS;
    struct decision* decision = at(&decisions, stamp->serial % XDP_DECISIONS);
    if (!decision || decision->serial != stamp->serial) {
        count_drop(BIER_DROP_STALE_COPY, (__u32)bpf_xdp_get_buff_len(context) - ETH_HLEN);
        return XDP_DROP;
    }

    const struct bier_port* port =
        find_port(decision->generation, decision->port_multiplier, context->egress_ifindex);
    const struct copy* copy = port ? pop_copy(decision, port->index) : NULL;
    if (!copy) {
        count_event(BIER_EVENT_SURPLUS_COPY, decision->length);
        return XDP_DROP;
    }
    const struct bier_output* output = find_output(decision->generation, copy->output);
    if (!output || !make_copy(context, decision, copy, output)) {
        count_drop(BIER_DROP_REWRITE_FAILED, decision->length);
        return XDP_DROP;
    }
    count_copy(decision, output, PATH_XDP);
    return XDP_PASS;
}

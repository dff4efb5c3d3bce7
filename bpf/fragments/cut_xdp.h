/*
 * Two fragments in XDP. The payload is broadcast bare, twice for each neighbour, and the devmap
 * program trims each copy to its half.
 */
#pragma once

#include "forwarding/rewrite.h"
#include "fragments/cut.h"
#include "hooks/stamp.h"
#include "state/count.h"

/* Returns whether XDP can carry this oversized payload. */
__noinline int plan_cut_in_xdp(struct decision* decision) {
    const struct bier_router* self = decision ? at(&router, decision->generation) : NULL;
    /* The kernel holds the bare frame against each port's MTU. */
    if (!self || !decision || decision->route.flow.spi ||
        decision->payload.access_length > self->least_core_mtu)
        return false;
    if (decision->payload.fragmentable == sizeof(struct iphdr))
        plan_payload_cut(decision);
    else if (may_cut_outer(decision) && !must_report(decision) && !may_cut_payload(decision))
        plan_outer_cut(decision);
    else
        return false;
    const __u32 first = length_of_fragment(&decision->cut, 0);
    const __u32 second = length_of_fragment(&decision->cut, 1);
    decision->payload.length = first > second ? first : second; /* for the neighbours' MTUs */
    return decision->cut.count == 2;
}

static __always_inline void count_cut(const struct decision* decision) {
    if (decision->route.oversized)
        count_event(decision->cut.is_outer ? BIER_EVENT_OUTER_FRAGMENTED : BIER_EVENT_FRAGMENTED,
                    decision->in.length);
}

static __always_inline void write_ipv4_fragment(struct iphdr* ip, const struct iphdr* whole,
                                                const struct cut* cut, __u32 index) {
    const __u16 position = bpf_ntohs(whole->frag_off);
    *ip = *whole;
    ip->tot_len = bpf_htons((__u16)length_of_fragment(cut, index));
    ip->frag_off =
        bpf_htons((__u16)(index ? position + (cut->step / 8) : position | IPV4_MORE_FRAGMENTS));
    set_ipv4_checksum(ip);
}

/*
 * Turns a bare frame into that fragment, with room for its headers. It writes those that follow the
 * BitString.
 */
__noinline int trim_to_fragment(struct xdp_md* context, const struct decision* decision,
                                __u32 index) {
    const void* payload = xdp_data(context) + ETH_HLEN;
    if (!decision || payload + sizeof(struct iphdr) > xdp_end(context))
        return false;
    const struct cut* cut = &decision->cut;
    const struct iphdr whole __attribute__((aligned(8))) = *(const struct iphdr*)payload;
    const __u32 ahead = growth(decision) + added_to_fragment(cut, index);
    if ((!index && bpf_xdp_adjust_tail(context, (int)cut->first - (int)cut->total)) ||
        bpf_xdp_adjust_head(context, (int)start_of_fragment(cut, index) - (int)ahead))
        return false;
    void* behind = xdp_data(context) + ETH_HLEN + (__u8)decision->header.overhead;
    if (behind + sizeof(struct iphdr) > xdp_end(context))
        return false;
    if (cut->is_outer)
        *(struct bier_fragment*)behind = fragment_header(cut, index);
    else
        write_ipv4_fragment(behind, &whole, cut, index);
    return true;
}

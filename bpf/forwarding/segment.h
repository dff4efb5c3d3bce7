/*
 * For a site with links to several routers: whether this one is to deliver a packet there (draft-
 * hao-bier-active-active).
 */
#pragma once

#include "state/lookup.h"

/*
 * For a packet from the domain: why `segment` must not get it from this router, or BIER_DROP_NONE.
 */
__noinline int why_withheld(const struct decision* decision, __u32 segment) {
    if (!decision)
        return BIER_DROP_MISSING_TABLE;
    /* The ingress has served all of its own segments, and the packet may have come from this one.
     */
    const struct bier_member ingress = {(__u16)segment, bpf_ntohs(decision->header.fields.bfir_id),
                                        decision->route.bift.sub_domain};
    if (find_in(&members_gen, decision->generation, &ingress))
        return BIER_DROP_SPLIT_HORIZON;
    const struct bier_segment* entry = at_in(&segments_gen, decision->generation, segment - 1);
    if (!entry)
        return BIER_DROP_MISSING_TABLE;
    const __u8* group = decision->payload.macs.destination;
    const __u32 tag =
        (entry->by_group ? (__u32)group[4] << 8 | group[5] : decision->payload.vlan) % BIER_TAGS;
    return entry->forwards[tag / 8] >> (tag % 8) & 1 ? BIER_DROP_NONE : BIER_DROP_NOT_FORWARDER;
}

/*
 * PIM acts on the streams themselves: it registers new sources, and asserts where a stream arrives
 * on the wrong interface. So the programs note each stream, and the daemon gives its verdict. Until
 * then the stream is forwarded.
 */
#pragma once

#include "packet/packet.h"
#include "state/count.h"

/* Only tc can make a copy for the daemon, so XDP gets FOR_KERNEL where one is due. */
static __always_inline int watch_stream(struct decision* decision, __u32 ifindex, __u32 path) {
    struct bier_flow_key key = decision->payload.key;
    key.service = ifindex;
    struct bier_stream_state* state = bpf_map_lookup_elem(&stream_states, &key);
    if (path == PATH_XDP && (!state || state->copies))
        return FOR_KERNEL;
    const __u64 now = bpf_ktime_get_coarse_ns();
    if (!state) {
        const struct bier_stream_state first = {now, BIER_FIRST_COPIES, false};
        bpf_map_update_elem(&stream_states, &key, &first, BPF_NOEXIST);
        state = bpf_map_lookup_elem(&stream_states, &key);
    }
    if (!state) {
        count_event(BIER_EVENT_STREAM_UNWATCHED, decision->in.length);
        return ACCEPTED;
    }
    if (state->last != now)
        state->last = now;
    const __u32 copies = *(volatile __u32*)&state->copies;
    if (copies && path == PATH_TC) {
        state->copies = copies - 1;
        decision->in.is_for_daemon = true;
    }
    return state->is_rejected ? BIER_DROP_WRONG_INTERFACE : ACCEPTED;
}

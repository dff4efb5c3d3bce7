/*
 * An egress takes an outer fragment. The one that completes its payload is turned into the whole
 * BIER packet, which is then delivered as any other.
 */
#pragma once

#include "forwarding/admit.h"
#include "fragments/reassembly.h"
#include "hooks/stamp.h"
#include "packet/skb.h"

enum {
    /* Beside the drop reasons, as results of taking a piece. */
    PIECE_KEPT = -1,
    PIECE_COMPLETES = -2,
    PIECE_FOR_TC = -3,
    MAX_XDP_PREFIX = 256, /* the most that XDP's headroom could hold */
};

static __always_inline __u32 data_offset(const struct decision* decision) {
    return ETH_HLEN + decision->header.overhead + (__u32)sizeof(struct bier_fragment);
}

static __always_inline bool keep_piece(void* context, enum via path,
                                       const struct decision* decision, const struct piece* piece) {
    __u8* place = place_of(piece->slot, piece->start);
    const __u64 length = bounded(piece->end - piece->start, BIER_MAX_REASSEMBLED);
    return place && length && !load(context, path, data_offset(decision), place, (__u32)length);
}

/*
 * The last fragment keeps its place. Its headers move forward, and the rest goes in between. They
 * must be right, as tc may yet take the packet afresh.
 */
__noinline int xdp_rebuild(struct xdp_md* context, const struct decision* decision,
                           const struct piece* piece) {
    union tc_scratch* scratch = at(&tc_scratch, 0);
    if (!decision || !piece || !scratch)
        return false;
    const __u8* prefix = place_of(piece->slot, 0);
    const __u64 ahead = bounded(ETH_HLEN + decision->header.overhead, ETH_HLEN + BIER_MAX_OVERHEAD);
    const __u64 length = bounded(piece->start, MAX_XDP_PREFIX);
    void* header = &scratch->words[4]; /* aligned, behind the link's */
    void* frame = header - ETH_HLEN;
    if (!prefix || !ahead || !length || bpf_xdp_load_bytes(context, 0, frame, (__u32)ahead))
        return false;
    set_length(header, &decision->header, decision->payload.length);
    mark_whole(header, &decision->header);
    return !bpf_xdp_adjust_head(context, (int)sizeof(struct bier_fragment) - (int)length) &&
           !bpf_xdp_store_bytes(context, 0, frame, (__u32)ahead) &&
           !bpf_xdp_store_bytes(context, (__u32)ahead, (void*)prefix, (__u32)length) &&
           write_sum(context, PATH_XDP, decision->header.encapsulation, header, scratch + 1);
}

/* Its outer header is about to go, and stays as it is. */
__noinline int tc_rebuild(struct __sk_buff* skb, const struct decision* decision,
                          const struct piece* piece) {
    if (!decision || !piece || !keep_piece(skb, PATH_TC, decision, piece))
        return false;
    const __u8* payload = place_of(piece->slot, 0);
    const __u64 length = bounded(decision->payload.length, BIER_MAX_REASSEMBLED);
    return payload && length && !bpf_skb_change_tail(skb, ETH_HLEN + decision->in.length, 0) &&
           store(skb, ETH_HLEN + decision->header.overhead, payload, (__u32)length);
}

/* With the lock held. Returns a drop reason, or one of the three results above. */
static __always_inline int take_piece(void* context, enum via path, struct decision* decision,
                                      const struct piece* piece) {
    struct bier_reassembly* entry = at(&reassemblies, piece->slot);
    if (!entry)
        return BIER_DROP_MISSING_TABLE;
    const int why = judge_piece(entry, piece) & 0xff;
    if (why == BIER_DROP_FRAGMENT_OVERLAP) /* RFC 5722 gives up the whole payload */
        entry->state = BIER_REASSEMBLY_SPOILED;
    if (why)
        return why;
    const bool completes = would_complete(entry, piece);
    if (completes && path == PATH_XDP &&
        (!piece->is_last || decision->header.skipped || !bounded(piece->start, MAX_XDP_PREFIX) ||
         !has_headroom(context, piece->start)))
        return PIECE_FOR_TC;
    if (!completes && !keep_piece(context, path, decision, piece))
        return BIER_DROP_REWRITE_FAILED;
    add_piece(entry, piece, decision->header.fragment.next_header);
    if (!completes)
        return PIECE_KEPT;

    decision->payload.length = entry->total;
    decision->in.length = (__u32)decision->header.overhead + entry->total;
    announce(&decision->header, entry->next_header);
    const int is_built = path == PATH_XDP ? xdp_rebuild(context, decision, piece)
                                          : tc_rebuild(context, decision, piece);
    return is_built ? PIECE_COMPLETES : BIER_DROP_REWRITE_FAILED;
}

__noinline int first_reassembly(struct decision* decision) {
    struct arrival arrival;
    return decision && reopen_generation(&arrival, decision->generation)
               ? (int)find_ingress(decision, &arrival)
               : 0;
}

static __always_inline int take_fragment(void* context, enum via path, struct decision* decision) {
    const struct bier_router* self = at(&router, decision->generation);
    const __u32 position = bpf_ntohs(decision->header.fragment.offset_more);
    const __u32 length = decision->payload.length - (__u32)sizeof(struct bier_fragment);
    struct piece piece = {.start = position & ~7U,
                          .end = (position & ~7U) + length,
                          .is_last = !(position & IPV6_MORE_FRAGMENTS)};
    if (!self || !length || piece.end > BIER_MAX_REASSEMBLED || (!piece.is_last && length % 8))
        return BIER_DROP_BAD_FRAGMENT;
    const __u32 first = (__u32)first_reassembly(decision);
    if (!lock_reassemblies(first))
        return BIER_DROP_REASSEMBLY_FULL;
    piece.slot = (__u32)find_reassembly(decision, first, self->reassemblies);
    const int result = take_piece(context, path, decision, &piece);
    unlock_reassemblies(first);
    return result;
}

__noinline int xdp_take_fragment(struct xdp_md* context, struct decision* decision) {
    return decision ? take_fragment(context, PATH_XDP, decision) : BIER_DROP_MISSING_TABLE;
}

__noinline int tc_take_fragment(struct __sk_buff* skb, struct decision* decision) {
    return decision ? take_fragment(skb, PATH_TC, decision) : BIER_DROP_MISSING_TABLE;
}

/*
 * Has the decision deliver the payload if it is whole now, and otherwise nothing. Linux 6.1 takes
 * no map key out of a function's argument, so this looks the decision up itself.
 */
static __always_inline void decide_on_whole(int result, const void* frame, const void* end) {
    struct decision* decision = this_decision();
    const struct bier_router* self = decision ? at(&router, decision->generation) : NULL;
    if (!decision || !self)
        return;
    if (result == PIECE_COMPLETES) {
        count_event(BIER_EVENT_REASSEMBLED, decision->in.length);
        decision->payload.type = payload_type(&decision->header);
        result =
            (int)check_delivery(frame + ETH_HLEN + (decision->header.overhead % (2 * MAX_SKIPPED)),
                                end, self->has_protected_groups, decision);
    }
    decision->route.delivers = result == BIER_DROP_NONE;
    if (result > 0)
        add_fault(decision, (__u32)result % 64);
}

/* Returns false, with nothing changed, if only tc can take the fragment. */
__noinline int xdp_reassemble(struct xdp_md* context, struct decision* decision) {
    const int result = xdp_take_fragment(context, decision);
    if (!decision || result == PIECE_FOR_TC)
        return false;
    decide_on_whole(result, xdp_data(context), xdp_end(context));
    return true;
}

__noinline int tc_reassemble(struct __sk_buff* skb, struct decision* decision) {
    const int result = tc_take_fragment(skb, decision);
    struct packet packet;
    view(skb, ETH_HLEN, BIER_MAX_OVERHEAD + MAX_SKIPPED + BIER_IPV6_HEADER_LENGTH, &packet);
    decide_on_whole(result, packet.frame, packet.end);
    return 0;
}

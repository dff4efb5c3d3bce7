/* Lists the copies that a packet needs: RFC 8279 section 6.5, and the access ports. */
#pragma once

#include "forwarding/groups.h"
#include "forwarding/ranges.h"
#include "forwarding/relay.h"
#include "forwarding/segment.h"
#include "fragments/cut.h"
#include "state/streams.h"

/* With more F-BMs than this in a table, it is faster to find those wanted by the packet's bits. */
enum { MAX_SCANNED_FBMS = 9 };

static __always_inline void serve_neighbor(const struct walk* walk, __u32 index,
                                           const struct bier_fbm* fbm, int route) {
    if (fbm->output_count && route >= 0)
        add_core_copy(walk, index, (__u32)route);
    else
        add_fault(walk->decision, fbm->neighbor == BIER_NULL_NEIGHBOR
                                      ? BIER_DROP_UNKNOWN_BFER
                                      : BIER_DROP_NEIGHBOR_UNREACHABLE);
}

static __always_inline bool can_scan(const struct bier_ecmp_table* table) {
    return table->fbm_count <= MAX_SCANNED_FBMS && !table->has_relays &&
           table->first_fbm + table->fbm_count <= BIER_HOT_FBMS;
}

/* No step waits for the one before, so the CPU overlaps them. */
static __always_inline void scan_fbms(const struct walk* walk, const struct bier_bitstring* bits) {
    struct decision* decision = walk->decision;
#pragma nounroll
    for (__u32 rank = 0; rank < MAX_SCANNED_FBMS && rank < walk->table->fbm_count; rank++) {
        const __u32 index = walk->table->first_fbm + rank;
        const struct bier_fbm* fbm = at(&hot_fbms, (decision->generation * BIER_HOT_FBMS) + index);
        if (!fbm)
            add_fault(decision, BIER_DROP_MISSING_TABLE);
        else if (overlaps(bits, &fbm->mask, decision->header.words))
            serve_neighbor(walk, index, fbm, usual_route(decision, fbm));
    }
}

/* Serves all the bits of one bit's neighbour, so the work grows with the copies. */
static long follow_bit(__u32 round __attribute__((unused)), struct walk* walk) {
    struct decision* decision = walk->decision;
    if (is_list_full(decision))
        return 1;
    const __u32 bit = find_bit(&decision->search.unserved, decision->header.words) % BIER_MAX_BSL;
    const __u32 index = walk->table->first_fbm + walk->table->fbm_of_bit[bit];
    const struct bier_fbm* fbm = find_fbm(decision->generation, index);
    if (!fbm) {
        add_fault(decision, BIER_DROP_MISSING_TABLE);
        return 1;
    }
    serve_neighbor(walk, index, fbm, route_for(decision, fbm));
    return !remove_bits(&decision->search.unserved, &fbm->mask, decision->header.words);
}

/* With `resumes`, it carries on where a full list stopped it. */
__noinline int list_core_copies(struct decision* decision, __u32 set, __u32 resumes) {
    if (!decision)
        return 0;
    decision->search.is_unfinished = false;
    const struct bier_bift* bift = &decision->route.bift;
    const struct bier_bitstring* bits = &decision->header.bits;
    if (decision->route.imposes) {
        const struct bier_flow_set* receivers = find_flow_set(decision, set);
        if (!receivers)
            goto missing;
        barrier_var(receivers); /* or the compiler moves the arithmetic above the test */
        bift = &receivers->bift;
        if (!decision->route.is_joined)
            bits = &receivers->bits;
        else if (!load_joiners(decision, bift->si))
            return 0;
        if (!bift->table_count)
            goto missing;
    }

    struct walk walk;
    walk.decision = decision;
    walk.set = set;
    walk.table = find_table(decision->generation,
                            bift->first_table +
                                bier_pick_table(decision->route.path_hash, bift->table_count));
    if (!walk.table)
        goto missing;
    if (can_scan(walk.table) && !decision->in.switches.has_failed_port) {
        scan_fbms(&walk, bits);
        return 0;
    }
    if (!resumes)
        copy_bits(&decision->search.unserved, bits, decision->header.words);
    if (walk.table->has_relays)
        serve_blocks(&walk);
    else if (decision->in.switches.has_failed_port)
        /* First, so that a backup's own bits can share the copy. */
        bpf_loop(walk.table->backup_count, serve_backup, &walk, 0);
    if (any_bit(&decision->search.unserved, decision->header.words))
        bpf_loop(BIER_MAX_BSL, follow_bit, &walk, 0);
    return 0;

missing:
    add_fault(decision, BIER_DROP_MISSING_TABLE);
    return 0;
}

/* For an access port that wants the packet: why it cannot have it, or BIER_DROP_NONE. */
static __always_inline __u32 why_not_delivered(const struct decision* decision,
                                               const struct bier_output* output) {
    if (output->has_boundary &&
        is_listed(decision->generation, output->port, &decision->payload.key.group))
        return BIER_DROP_GROUP_BOUNDARY;
    if (output->needs_ttl && !decision->payload.ttl)
        return BIER_DROP_PAYLOAD_TTL_EXPIRED;
    return output->segment && !decision->route.imposes
               ? (__u32)why_withheld(decision, output->segment)
               : BIER_DROP_NONE;
}

/* Whether the port's listeners have had the packet from its sender, at an ingress. */
static __always_inline bool is_senders_side(const struct decision* decision,
                                            const struct bier_output* output) {
    /* Local bias: an ingress serves its other segments, whoever their forwarder is. */
    return decision->route.imposes &&
           ((output->segment && output->segment == decision->in.segment) ||
            (output->is_host && decision->in.from_host));
}

static long serve_access_port(__u32 rank, struct decision** context) {
    struct decision* decision = *context;
    const __u32 index = decision->route.first_access + rank;
    const struct bier_output* output = find_output(decision->generation, index);
    if (!output || output->port == decision->in.port ||
        (decision->route.filters && !has_listener(decision, output->port_counter)) ||
        is_senders_side(decision, output))
        return 0;
    const __u32 why = why_not_delivered(decision, output);
    if (why) {
        add_fault(decision, why % 64);
        return 0;
    }
    /* The host interface's MTU is for its senders, and its stack takes any size. */
    const bool is_too_big = decision->payload.access_length > output->mtu;
    if (is_too_big && !output->is_host && !may_cut_for_port(decision)) {
        add_fault(decision, BIER_DROP_TOO_BIG);
        note_too_big(decision, output->ifindex);
        return 0;
    }
    const bool is_looped = has_port_join(decision, output->port_counter);
    decision->copies.needs_tc |= is_looped | is_too_big;
    push_copy(&decision->copies, output,
              (struct copy){.output = (__u16)index, .is_looped = is_looped});
    return 0;
}

static __always_inline void list_access_copies(struct decision* decision) {
    /* Only the ports' own faults explain why none gets a copy. tc has served the core by now. */
    const __u64 other_faults = decision->outcome.faults;
    decision->outcome.faults = 0;
    bpf_loop(decision->route.access_count, serve_access_port, &decision, 0);
    if (decision->route.filters && !decision->copies.count && !decision->outcome.faults &&
        !(decision->route.imposes && decision->route.forwards))
        add_fault(decision, BIER_DROP_NO_LISTENER);
    decision->outcome.faults |= other_faults;
}

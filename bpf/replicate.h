/* Lists the copies that a packet needs: RFC 8279 section 6.5, and the access ports. */
#pragma once

#include "groups.h"
#include "reroute.h"
#include "segment.h"

/* Serves one neighbour, so the work grows with the copies and not with the bits. */
static long serve_neighbor(__u32 round __attribute__((unused)), struct walk* walk) {
    struct decision* decision = walk->decision;
    const __u32 words = decision->words;
    const __u32 bit = find_bit(&decision->unserved, words) % BIER_MAX_BSL;
    const __u32 index = walk->table->first_fbm + walk->table->fbm_of_bit[bit];
    const struct bier_fbm* fbm = at(walk->fbms, index);
    if (!fbm) {
        add_fault(decision, BIER_DROP_MISSING_TABLE);
        return 1;
    }

    const int route =
        decision->switches.has_failed_port
            ? live_route(decision, fbm)
            : (int)(fbm->first_output + bier_pick_route(decision->path_hash, fbm->output_count));
    if (fbm->output_count && route >= 0)
        add_core_copy(walk, index, (__u32)route);
    else if (fbm->neighbor == BIER_NULL_NEIGHBOR)
        add_fault(decision, BIER_DROP_UNKNOWN_BFER);
    else
        add_fault(decision, BIER_DROP_NEIGHBOR_UNREACHABLE);
    return !remove_bits(&decision->unserved, &fbm->mask, decision->words);
}

/* Not static, so that the verifier checks it once and not for each way to get here. */
__noinline int list_core_copies(struct decision* decision, __u32 set) {
    if (!decision)
        return 0;
    const struct bier_bift* bift = &decision->bift;
    const struct bier_bitstring* bits = &decision->bits;
    if (decision->imposes) {
        const struct bier_flow_set* receivers = find_flow_set(decision, set);
        if (!receivers)
            goto missing;
        barrier_var(receivers); /* or the compiler moves the arithmetic above the test */
        bift = &receivers->bift;
        if (!decision->is_joined)
            bits = &receivers->bits;
        else if (!load_joiners(decision, bift->si))
            return 0;
        if (!bift->table_count)
            goto missing;
    }

    struct walk walk;
    walk.decision = decision;
    walk.set = set;
    walk.fbms = at(&fbms_gen, decision->generation);
    walk.table = at_in(&ecmp_tables_gen, decision->generation,
                       bift->first_table + bier_pick_table(decision->path_hash, bift->table_count));
    if (!walk.fbms || !walk.table)
        goto missing;
    copy_bits(&decision->unserved, bits, decision->words);
    if (decision->switches.has_failed_port) {
        /* First, so that a backup's own bits can share the copy. */
        bpf_loop(walk.table->backup_count, serve_backup, &walk, 0);
        if (!any_bit(&decision->unserved, decision->words))
            return 0;
    }
    bpf_loop(BIER_MAX_NEIGHBORS + 1, serve_neighbor, &walk, 0);
    return 0;

missing:
    add_fault(decision, BIER_DROP_MISSING_TABLE);
    return 0;
}

static long serve_access_port(__u32 rank, struct decision** context) {
    struct decision* decision = *context;
    const __u32 index = decision->first_access + rank;
    const struct bier_output* output = find_output(decision->generation, index);
    if (!output || output->port == decision->arrival_port ||
        (decision->filters && !has_listener(decision, output->port_counter)))
        return 0;
    /* Local bias: an ingress serves its other segments, whoever their forwarder is. */
    if (output->segment && decision->imposes && output->segment == decision->arrival_segment)
        return 0;
    const __u32 why =
        output->segment && !decision->imposes ? (__u32)why_withheld(decision, output->segment) : 0;
    if (why)
        add_fault(decision, why % 64);
    else
        add_copy(decision, output, decision->access_length, (struct copy){.output = (__u16)index});
    return 0;
}

static __always_inline void list_access_copies(struct decision* decision) {
    bpf_loop(decision->access_count, serve_access_port, &decision, 0);
    if (decision->filters && !decision->copy_count && !decision->faults &&
        !(decision->imposes && decision->forwards))
        add_fault(decision, BIER_DROP_NO_LISTENER);
}

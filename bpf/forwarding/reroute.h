/* Fast reroute: while a neighbour has no live route or is silent, its bits go to their backups. */
#pragma once

#include "packet/bitstring.h"
#include "state/lookup.h"

/* What is needed to go through one ECMP table. */
struct walk {
    struct decision* decision;
    const struct bier_ecmp_table* table;
    __u32 set;
};

static __always_inline void add_core_copy(const struct walk* walk, __u32 fbm, __u32 route) {
    struct decision* decision = walk->decision;
    const struct bier_output* output = find_output(decision->generation, route);
    if (!output)
        add_fault(decision, BIER_DROP_MISSING_TABLE);
    else if (decision->payload.length + decision->header.overhead > output->mtu)
        add_fault(decision, BIER_DROP_TOO_BIG);
    else
        push_copy(&decision->copies, output,
                  (struct copy){.fbm = fbm, .set = (__u16)walk->set, .output = (__u16)route});
}

/*
 * The entropy's own route among those outputs, or else the next whose port has not failed; or -1.
 */
__noinline int find_live_route(__u32 generation, __u32 path_hash, __u32 first, __u32 count) {
    const volatile struct bier_active* now = at(&active, 0);
    const __u32 own = bier_pick_route(path_hash, count);
    for (__u32 step = 0; now && step < BIER_MAX_ROUTES && step < count; step++) {
        const __u32 route = first + ((own + step) % count);
        const struct bier_output* output = find_output(generation, route);
        __u64 slot = output ? output->port_counter : BIER_PORT_COUNTERS;
        barrier_var(slot);
        if (slot < BIER_PORT_COUNTERS && !now->port_failed[slot])
            return (int)route;
    }
    return -1;
}

static __always_inline int live_route(const struct decision* decision, const struct bier_fbm* fbm) {
    return find_live_route(decision->generation, decision->route.path_hash, fbm->first_output,
                           fbm->output_count);
}

static __always_inline int usual_route(const struct decision* decision,
                                       const struct bier_fbm* fbm) {
    return (int)(fbm->first_output + bier_pick_route(decision->route.path_hash, fbm->output_count));
}

static __always_inline int route_for(const struct decision* decision, const struct bier_fbm* fbm) {
    return decision->in.switches.has_failed_port ? live_route(decision, fbm)
                                                 : usual_route(decision, fbm);
}

/* An enum bier_liveness_state, for the neighbour behind that output. */
static __always_inline __u32 liveness_of(const struct bier_output* output) {
    const volatile struct bier_liveness* known = at(&liveness, 0);
    return known && output ? known->neighbors[output->neighbor_counter % BIER_NEIGHBOR_COUNTERS]
                           : BIER_LIVENESS_UNKNOWN;
}

__noinline int liveness_behind(__u32 generation, __u32 route) {
    return (int)liveness_of(find_output(generation, route));
}

__noinline int has_unserved(const struct decision* decision, const struct bier_fbm* fbm) {
    return decision && fbm &&
           overlaps(&decision->search.unserved, &fbm->mask, decision->header.words);
}

/*
 * A copy carries all of the packet's bits that its F-BM has, so each F-BM must be served whole or
 * not at all. That is why a neighbour is judged once, though a port may fail meanwhile.
 */
static long serve_backup(__u32 rank, struct walk* walk) {
    struct decision* decision = walk->decision;
    const struct bier_backup* backup =
        at_in(&backups_gen, decision->generation, walk->table->first_backup + rank);
    if (!backup || is_list_full(decision))
        return 1;
    if (rank == 0 || backup->primary != decision->search.judged) {
        const struct bier_fbm* primary = find_fbm(decision->generation, backup->primary);
        decision->search.judged = backup->primary;
        decision->search.has_failed = primary && live_route(decision, primary) < 0;
        decision->search.is_silent =
            primary &&
            bier_is_down((__u32)liveness_behind(decision->generation, primary->first_output));
    }
    __u32 index = backup->alone;
    const struct bier_fbm* fbm = find_fbm(decision->generation, index);
    if (!(decision->search.has_failed | decision->search.is_silent) || !fbm ||
        !has_unserved(decision, fbm))
        return 0;

    const int route = live_route(decision, fbm);
    const struct bier_output* output = find_output(decision->generation, (__u32)route);
    /* The routers around a silent one would pass its bits round among them. */
    if (route < 0 || !output || !(decision->search.has_failed | backup->protects_node) ||
        (backup->never_back && output->port == decision->in.port)) {
        add_fault(decision, BIER_DROP_NEIGHBOR_UNREACHABLE);
    } else {
        if (has_unserved(decision, find_fbm(decision->generation, backup->theirs)))
            index = backup->merged;
        add_core_copy(walk, index, (__u32)route);
        decision->outcome.rerouted = true;
    }
    fbm = find_fbm(decision->generation, index);
    return !fbm || !remove_bits(&decision->search.unserved, &fbm->mask, decision->header.words);
}

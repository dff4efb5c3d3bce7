/*
 * The devmap program runs when a port's queue is flushed, by which time XDP has gone on to other
 * packets. So XDP saves the start of each decision, as much as is in use, in its CPU's ring.
 */
#pragma once

#include "state/in_flight.h"

/* libbpf's offsetof is no constant to clang 14. */
enum { SAVED_HEAD = __builtin_offsetof(struct decision, copies.list) };

_Static_assert(__builtin_offsetof(struct decision, copies.list) <= BIER_SAVED_HEAD &&
                   sizeof(struct copy) == BIER_SAVED_COPY &&
                   BIER_LAST_SAVED_OFFSET + sizeof(struct decision) <= BIER_SAVED_ROOM,
               "the loader sizes the ring by these");

static __always_inline struct bier_saved_page* saved_page(__u32 generation, __u32 pages,
                                                          __u32 position) {
    return at_in(&saved_gen, generation,
                 (bpf_get_smp_processor_id() * pages) +
                     ((position / BIER_SAVED_PAGE) & (pages - 1)));
}

/* Null unless `size` octets are in the page from that position on. */
static __always_inline void* saved_at(struct bier_saved_page* page, __u32 position, __u64 size) {
    __u64 word = position % BIER_SAVED_PAGE / sizeof(__u64);
    barrier_var(word);
    return word <= (BIER_SAVED_ROOM - size) / sizeof(__u64) ? &page->word[word] : NULL;
}

/* Where the BitString of that rank follows a saved decision. */
static __always_inline __u32 offset_of_joiners(const struct copies* copies, __u32 rank) {
    return SAVED_HEAD + (copies->extent * BIER_SAVED_COPY) +
           (rank * (__u32)sizeof(struct bier_bitstring));
}

__noinline int save_joiners(struct bier_bitstring* to, const struct decision* decision,
                            __u32 rank) {
    if (to && decision)
        copy_bits(to, &decision->joiners[rank % BIER_SAVED_SETS], decision->header.words);
    return 0;
}

__noinline int save_start(struct decision* to, const struct decision* decision) {
    if (!to || !decision)
        return 0;
    __builtin_memcpy(to, decision, SAVED_HEAD);
    __u64* to_word = (__u64*)to->copies.list;
    const __u64* word = (const __u64*)decision->copies.list;
#pragma nounroll
    for (__u32 i = 0; i < 2 * BIER_MAX_COPIES && i < 2U * decision->copies.extent; i += 2) {
        to_word[i] = word[i];
        to_word[i + 1] = word[i + 1];
    }
    return 0;
}

/* Returns its position, or -1. It looks the decision up itself, for Linux 6.1's sake. */
__noinline __s64 save_decision(void) {
    const struct decision* decision = this_decision();
    const struct bier_router* self = decision ? at(&router, decision->generation) : NULL;
    struct in_flight* cpu = at(&in_flight, 0);
    if (!decision || !self || !cpu)
        return -1;
    __u32 position = cpu->position;
    if (position % BIER_SAVED_PAGE > BIER_LAST_SAVED_OFFSET)
        position += BIER_SAVED_PAGE - (position % BIER_SAVED_PAGE);
    struct bier_saved_page* page = saved_page(decision->generation, self->saved_pages, position);
    if (!page)
        return -1;
    save_start(saved_at(page, position, sizeof(*decision)), decision);
#pragma nounroll
    for (__u32 rank = 0; rank < BIER_SAVED_SETS && rank < decision->copies.joiner_sets; rank++)
        save_joiners(saved_at(page, position + offset_of_joiners(&decision->copies, rank),
                              sizeof(struct bier_bitstring)),
                     decision, rank);
    cpu->position = position + offset_of_joiners(&decision->copies, decision->copies.joiner_sets);
    cpu->saved++;
    return position;
}

/* Null if later decisions have taken its place. */
static __always_inline struct bier_saved_page*
find_saved(const struct in_flight* cpu, __u32 generation, __u32 pages, __u32 position) {
    return cpu->position - position <= pages * BIER_SAVED_PAGE
               ? saved_page(generation, pages, position)
               : NULL;
}

/* For a group with receivers in several sets: puts that copy's set in the saved header. */
static __always_inline void restore_joiners(struct bier_saved_page* page, __u32 position,
                                            struct decision* saved, const struct copy* copy) {
    const struct bier_bitstring* bits =
        saved_at(page, position + offset_of_joiners(&saved->copies, copy->joiners), sizeof(*bits));
    if (bits)
        copy_bits(&saved->header.bits, bits, saved->header.words);
}

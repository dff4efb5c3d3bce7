/*
 * The table of payloads whose outer fragments are still coming (RFC 8200 section 4.5). The kernel's
 * own reassembly would need a tunnel device, pass the firewall, leave XDP, and let one sender fill
 * the memory of all. Here each ingress has entries of its own.
 */
#pragma once

#include "packet/payload.h"
#include "state/count.h"

enum {
    SEARCHED_REASSEMBLIES = BIER_MIN_REASSEMBLIES,
    MOST_LOCK_ATTEMPTS =
        1 << 20, /* some milliseconds, in case a hypervisor has paused the holder */
};

/* One place more than needed, as the verifier bounds an offset and a length apart. */
struct reassembly_data {
    __u8 octet[(BIER_REASSEMBLIES + 1) * BIER_MAX_REASSEMBLED];
};

BIER_MAP(reassemblies, BPF_MAP_TYPE_ARRAY, BIER_REASSEMBLIES, struct bier_reassembly);
BIER_MAP(reassembly_data, BPF_MAP_TYPE_ARRAY, 1, struct reassembly_data);

/* The fragment in hand. */
struct piece {
    __u32 start;
    __u32 end;
    __u32 slot; /* of its payload, in the table */
    bool is_last;
};

struct locking {
    __u32* lock;
    bool is_held;
};

static long try_lock(__u32 attempt __attribute__((unused)), struct locking* locking) {
    if (__sync_val_compare_and_swap(locking->lock, 0, 1))
        return 0;
    locking->is_held = true;
    return 1;
}

/* A bpf_spin_lock would allow no helper calls while it is held. */
__noinline int lock_reassemblies(__u32 first) {
    struct bier_reassembly* guard = at(&reassemblies, first);
    if (!guard)
        return false;
    if (!__sync_val_compare_and_swap(&guard->lock, 0, 1))
        return true;
    struct locking locking = {&guard->lock, false};
    bpf_loop(MOST_LOCK_ATTEMPTS, try_lock, &locking, 0);
    return locking.is_held;
}

static __always_inline void unlock_reassemblies(__u32 first) {
    struct bier_reassembly* guard = at(&reassemblies, first);
    if (guard)
        __sync_lock_test_and_set(&guard->lock, 0);
}

static __always_inline bool has_expired(const struct bier_reassembly* entry, __u64 now) {
    return now - entry->started > BIER_REASSEMBLY_TIME_MS * 1000000ULL;
}

/*
 * Among the `size` entries from `first`: that of the decision's fragment. A new one takes the place
 * of a finished one, or else of the oldest.
 */
__noinline int find_reassembly(const struct decision* decision, __u32 first, __u32 size) {
    if (!decision)
        return 0;
    const __be32 identification = decision->header.fragment.identification;
    const struct bier_address* source = &decision->ingress;
    const __u64 now = bpf_ktime_get_coarse_ns();
    const __u32 hash = (__u32)bier_mix(identification);
    __u32 chosen = first;
    __u64 oldest = ~0ULL;
#pragma nounroll
    for (__u32 probe = 0; probe < SEARCHED_REASSEMBLIES; probe++) {
        const __u32 slot = first + ((hash + probe) & (size - 1));
        const struct bier_reassembly* entry = at(&reassemblies, slot);
        if (!entry)
            break;
        if (entry->identification == identification && same_address(&entry->source, source) &&
            !has_expired(entry, now))
            return (int)slot;
        const __u64 rank = entry->started | (__u64)(entry->state == BIER_REASSEMBLY_OPEN) << 63;
        if (rank < oldest) {
            oldest = rank;
            chosen = slot;
        }
    }
    struct bier_reassembly* entry = at(&reassemblies, chosen);
    if (!entry)
        return 0;
    /* One that expired long ago is no fresh loss, so its time is not noted. */
    if (entry->state == BIER_REASSEMBLY_OPEN && has_expired(entry, now))
        count(at(&drop_counters, BIER_DROP_FRAGMENT_MISSING), entry->received);
    else if (entry->state == BIER_REASSEMBLY_OPEN)
        count_drop(BIER_DROP_REASSEMBLY_FULL, entry->received);
    entry->source = *source;
    entry->identification = identification;
    entry->started = now;
    entry->state = BIER_REASSEMBLY_OPEN;
    entry->total = 0;
    entry->received = 0;
    entry->count = 0;
    return (int)chosen;
}

/* Why the entry cannot take the piece, or BIER_DROP_NONE. */
__noinline int judge_piece(const struct bier_reassembly* entry, const struct piece* piece) {
    if (!entry || !piece || entry->state == BIER_REASSEMBLY_SPOILED)
        return BIER_DROP_FRAGMENT_OVERLAP;
#pragma nounroll
    for (__u32 i = 0; i < BIER_MAX_FRAGMENTS && i < entry->count; i++) {
        if (entry->start[i] == piece->start && entry->end[i] == piece->end)
            return BIER_DROP_FRAGMENT_DUPLICATE;
        if (entry->end[i] > piece->start && (entry->start[i] < piece->end || piece->is_last))
            return BIER_DROP_FRAGMENT_OVERLAP;
    }
    if (entry->total && (piece->is_last || piece->end > entry->total))
        return BIER_DROP_FRAGMENT_OVERLAP;
    return entry->count < BIER_MAX_FRAGMENTS ? BIER_DROP_NONE : BIER_DROP_BAD_FRAGMENT;
}

static __always_inline bool would_complete(const struct bier_reassembly* entry,
                                           const struct piece* piece) {
    return entry->received + piece->end - piece->start ==
           (piece->is_last ? piece->end : entry->total);
}

static __always_inline void add_piece(struct bier_reassembly* entry, const struct piece* piece,
                                      __u8 next_header) {
    if (would_complete(entry, piece))
        entry->state = BIER_REASSEMBLY_DONE;
    const __u32 index = entry->count++ % BIER_MAX_FRAGMENTS;
    entry->start[index] = (__u16)piece->start;
    entry->end[index] = (__u16)piece->end;
    entry->received += (__u16)(piece->end - piece->start);
    if (piece->is_last)
        entry->total = (__u16)piece->end;
    if (piece->start == 0)
        entry->next_header = next_header;
}

/* Where that octet of a slot's payload is kept. */
static __always_inline __u8* place_of(__u64 slot, __u64 offset) {
    struct reassembly_data* data = at(&reassembly_data, 0);
    __u64 index = (slot * BIER_MAX_REASSEMBLED) + offset;
    barrier_var(index);
    if (!data || index > (__u64)BIER_REASSEMBLIES * BIER_MAX_REASSEMBLED)
        return NULL;
    barrier_var(data); /* or the compiler moves the arithmetic above the test */
    return &data->octet[index];
}

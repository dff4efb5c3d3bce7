/*
 * `relay: auto`. The other hosts lie in blocks, and one listener of each block gets the copy for
 * them all. Each copy has the bit of the host that it goes to, which that host clears. So a
 * BitString shrinks with every hop, and cannot loop however much the hosts disagree.
 */
#pragma once

#include "forwarding/reroute.h"

/* Position - 1 of the set bit for which that, XOR `order`, is least. */
__noinline int find_relay(const struct bier_bitstring* bits, __u32 words, __u32 order) {
    __u64 word = 0;
    __u32 index = 0;
    for (__u32 rank = 0; bits && !word && rank < BIER_MAX_WORDS; rank++) {
        index = (rank ^ (order / 64)) & (words - 1);
        __u64 stored = words - 1 - index;
        barrier_var(stored);
        word = words_of(bits)[stored % BIER_MAX_WORDS];
    }
    word = bpf_be64_to_cpu(word);
    /* Halves the candidates six times. Each mask has the bits whose number lacks `half`. */
#pragma unroll
    for (__u32 half = 32; half; half /= 2) {
        const __u64 lower = ~0ULL / ((1ULL << half) + 1);
        const __u64 preferred = word & (lower ^ -(__u64)((order / half) & 1));
        /* All ones if there are any. The CPU and the verifier would both pay for a branch. */
        __s64 sign = (__s64)(preferred | -preferred);
        barrier_var(sign);
        word = preferred | (word & ~(__u64)(sign >> 63));
    }
    return (int)((index * 64) + lowest_bit(word));
}

static long serve_block(__u32 round __attribute__((unused)), struct walk* walk) {
    struct decision* decision = walk->decision;
    struct search* search = &decision->search;
    if (is_list_full(decision))
        return 1;
    const __u32 bit = (__u32)find_relay(&search->relays, decision->header.words,
                                        bier_relay_order(decision->route.path_hash)) %
                      BIER_MAX_BSL;
    const __u32 index =
        walk->table->first_fbm + walk->table->fbm_count + walk->table->fbm_of_bit[bit];
    const struct bier_fbm* block = find_fbm(decision->generation, index);
    if (!block)
        return 1;
    const int route = route_for(decision, block);
    const struct bier_output* output = find_output(decision->generation, (__u32)route);
    if (route < 0 || !block->output_count || !output ||
        decision->payload.length + decision->header.overhead > output->mtu ||
        !bier_may_relay(liveness_of(output))) {
        take_bit(&search->relays, bit + 1, decision->header.words);
        return !any_bit(&search->relays, decision->header.words);
    }
    push_copy(&decision->copies, output,
              (struct copy){.fbm = index, .set = (__u16)walk->set, .output = (__u16)route});
    remove_bits(&search->unserved, &block->mask, decision->header.words);
    return !remove_bits(&search->relays, &block->mask, decision->header.words);
}

/* What it leaves unserved is in blocks without a relay, where each listener gets its own copy. */
static __always_inline void serve_blocks(struct walk* walk) {
    struct search* search = &walk->decision->search;
    if (intersect(&search->relays, &search->unserved, &walk->table->relays,
                  walk->decision->header.words))
        bpf_loop(BIER_MAX_BSL, serve_block, walk, 0);
}

/* BitString arithmetic, on 64-bit words in wire order. */
#pragma once

#include <bpf/bpf_endian.h>

#include "state/decision.h"

/*
 * Unrolled, so that every offset is a constant for the verifier. A BSL is a power of two, so the
 * length is tested only at words 1, 2, 4 and 8.
 */
#define FOR_EACH_WORD(i, words)                                                           \
    _Pragma("unroll") for (__u32 i = 0; (i) < BIER_MAX_WORDS;                             \
                           (i)++) if (starts_run(i) && (i) != 0 && (i) >= (words)) break; \
    else

static __always_inline bool starts_run(__u32 word) {
    return (word & (word - 1)) == 0;
}

/* Whether the run of words that starts at `word` ends beyond `end`. */
static __always_inline bool run_overflows(const __be64* bits, __u32 word, const void* end) {
    return starts_run(word) && (const void*)&bits[word ? word * 2 : 1] > end;
}

static __always_inline __be64* words_of(const struct bier_bitstring* bits) {
    return (__be64*)bits->octet;
}

static __always_inline bool read_bits(struct bier_bitstring* to, const __be64* from,
                                      const void* end, __u32 words) {
    FOR_EACH_WORD(i, words) {
        if (run_overflows(from, i, end))
            return false;
        words_of(to)[i] = from[i];
    }
    return true;
}

static __always_inline bool write_masked_bits(__be64* to, const void* end,
                                              const struct bier_bitstring* bits,
                                              const struct bier_bitstring* mask, __u32 words) {
    FOR_EACH_WORD(i, words) {
        if (run_overflows(to, i, end))
            return false;
        to[i] = words_of(bits)[i] & words_of(mask)[i];
    }
    return true;
}

static __always_inline void copy_bits(struct bier_bitstring* to, const struct bier_bitstring* from,
                                      __u32 words) {
    FOR_EACH_WORD(i, words) {
        words_of(to)[i] = words_of(from)[i];
    }
}

static __always_inline bool any_bit(const struct bier_bitstring* bits, __u32 words) {
    __be64 any = 0;
    FOR_EACH_WORD(i, words) {
        any |= words_of(bits)[i];
    }
    return any != 0;
}

static __always_inline bool overlaps(const struct bier_bitstring* a, const struct bier_bitstring* b,
                                     __u32 words) {
    __be64 both = 0;
    FOR_EACH_WORD(i, words) {
        both |= words_of(a)[i] & words_of(b)[i];
    }
    return both != 0;
}

/* Returns whether any bit is left. */
static __always_inline bool remove_bits(struct bier_bitstring* bits,
                                        const struct bier_bitstring* mask, __u32 words) {
    __be64 left = 0;
    FOR_EACH_WORD(i, words) {
        words_of(bits)[i] &= ~words_of(mask)[i];
        left |= words_of(bits)[i];
    }
    return left != 0;
}

/* Returns whether they have any bit in common. */
static __always_inline bool intersect(struct bier_bitstring* to, const struct bier_bitstring* a,
                                      const struct bier_bitstring* b, __u32 words) {
    __be64 both = 0;
    FOR_EACH_WORD(i, words) {
        words_of(to)[i] = words_of(a)[i] & words_of(b)[i];
        both |= words_of(to)[i];
    }
    return both != 0;
}

/* Returns whether any bit was outside the mask. */
static __always_inline bool keep_bits(struct bier_bitstring* bits,
                                      const struct bier_bitstring* mask, __u32 words) {
    __be64 outside = 0;
    FOR_EACH_WORD(i, words) {
        outside |= words_of(bits)[i] & ~words_of(mask)[i];
        words_of(bits)[i] &= words_of(mask)[i];
    }
    return outside != 0;
}

/* Returns whether the bit was set. Positions count from 1. */
static __always_inline bool take_bit(struct bier_bitstring* bits, __u32 position, __u32 words) {
    __u64 octet = (words * 8) - 1 - ((position - 1) / 8);
    barrier_var(octet);
    if (octet >= sizeof(bits->octet))
        return false;
    const __u8 mask = (__u8)(1U << ((position - 1) % 8));
    const bool was_set = bits->octet[octet] & mask;
    bits->octet[octet] &= (__u8)~mask;
    return was_set;
}

/* BPF cannot count trailing zeros in one instruction, so this counts the ones below the bit. */
static __always_inline __u32 lowest_bit(__u64 word) {
    __u64 below = (word & -word) - 1;
    barrier_var(below);
    return (__u32)__builtin_popcountll(below);
}

/* Position - 1 of some set bit. Any will do, as the F-BMs of one table do not overlap. */
static __always_inline __u32 find_bit(const struct bier_bitstring* bits, __u32 words) {
    __u32 index = 0;
    __be64 word = 0;
    FOR_EACH_WORD(i, words) {
        index = i;
        word = words_of(bits)[i];
        if (word)
            break;
    }
    return ((words - 1 - index) * 64) + lowest_bit(bpf_be64_to_cpu(word));
}

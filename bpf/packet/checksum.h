/* The Internet checksum (RFC 1071). */
#pragma once

#include "packet/packet.h"

/* Too large for the 512 bytes of stack that a chain of calls shares. */
union tc_scratch {
    __u8 outer[BIER_MAX_OVERHEAD];
    __u32 words[128]; /* the most that Linux 6.1 sums at once */
} __attribute__((aligned(8)));

BIER_MAP(tc_scratch, BPF_MAP_TYPE_PERCPU_ARRAY, 1, union tc_scratch);

static __always_inline __u16 fold_checksum(__u64 sum) {
    sum = (sum & 0xffffffff) + (sum >> 32);
    sum = (sum & 0xffff) + (sum >> 16);
    sum = (sum & 0xffff) + (sum >> 16);
    return (__u16)((sum & 0xffff) + (sum >> 16));
}

/* Of an IPv4 header, up to its options. */
static __always_inline __u64 sum_of_ipv4(const struct iphdr* ip) {
    const __u32* word = (const __u32*)ip;
    return (__u64)word[0] + word[1] + word[2] + word[3] + word[4];
}

/* For a header without options. */
static __always_inline void set_ipv4_checksum(struct iphdr* ip) {
    ip->check = 0;
    ip->check = (__u16)~fold_checksum(sum_of_ipv4(ip));
}

static __always_inline bool has_good_checksum(const struct iphdr* ip, const void* end) {
    const __u32* word = (const __u32*)ip;
    const __u32 words = ip->ihl;
    __u64 sum = sum_of_ipv4(ip);
    for (__u32 i = 5; i < words && (const void*)&word[i + 1] <= end; i++)
        sum += word[i];
    return fold_checksum(sum) == 0xffff;
}

struct summing {
    void* context;
    __u32 offset;
    __u32 left;
    __u32 sum;
};

static __always_inline long add_chunk(enum via path, struct summing* summing) {
    union tc_scratch* scratch = at(&tc_scratch, 0);
    const __u32 left = summing->left;
    const __u64 size = bounded(left < sizeof(*scratch) ? left : sizeof(*scratch), sizeof(*scratch));
    if (!scratch || !size)
        return 1;
    __u64 last = (size - 1) / sizeof(__u32);
    barrier_var(last);
    last %= sizeof(*scratch) / sizeof(__u32);
    scratch->words[last] = 0; /* the kernel sums whole words */
    if (load(summing->context, path, summing->offset, scratch, (__u32)size))
        return 1;
    summing->sum = (__u32)bpf_csum_diff(NULL, 0, scratch->words,
                                        (__u32)((last + 1) * sizeof(__u32)), summing->sum);
    summing->offset += (__u32)size;
    summing->left -= (__u32)size;
    return !summing->left;
}

static long xdp_add_chunk(__u32 round __attribute__((unused)), struct summing* summing) {
    return add_chunk(PATH_XDP, summing);
}

static long tc_add_chunk(__u32 round __attribute__((unused)), struct summing* summing) {
    return add_chunk(PATH_TC, summing);
}

enum { MAX_SUMMED_CHUNKS = (65536 / sizeof(union tc_scratch)) + 1 };

/*
 * The folded sum of an IP packet's addresses, which start at `offset`, and of the `length` octets
 * of that protocol which follow them. It is 0 only if the frame is shorter.
 */
static __always_inline __u16 sum_with_addresses(void* context, enum via path, __u32 offset,
                                                __u32 address_size, __u8 protocol, __u16 length) {
    struct summing summing = {context, offset, (2 * address_size) + length,
                              (__u32)bpf_htons(length) + bpf_htons(protocol)};
    bpf_loop(MAX_SUMMED_CHUNKS, path == PATH_XDP ? xdp_add_chunk : tc_add_chunk, &summing, 0);
    return summing.left ? 0 : fold_checksum(summing.sum);
}

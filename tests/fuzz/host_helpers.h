/* Stands in for libbpf's bpf_helpers.h and the kernel's helpers, with one packet in one buffer. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include <linux/bpf.h>
#include <linux/pkt_cls.h>

#include <bpf/bpf_endian.h>
#include <sanitizer/asan_interface.h>

#include "fuzz/host_programs.h"

#define __BPF_HELPERS__
#undef __always_inline
#define __always_inline inline
#define __noinline static inline
#define SEC(name)
#define __uint(name, value) int (*name)[value]
#define __type(name, ...) typeof(__VA_ARGS__)* name
#define __array(name, ...) typeof(__VA_ARGS__)* name[]
#define barrier_var(value) (void)(value)

enum { BUFFER_SIZE = 1 << 14 };

static struct xdp_md host_xdp;
static struct __sk_buff host_skb;
static __u32 host_buffer;

static void* pointer_to(__u32 address) {
    return (void*)(long)address;
}

/* ASan then sees any access outside the packet. */
static long move_ends(__u32 start, __u32 length) {
    if (start < host_buffer || start + length > host_buffer + BUFFER_SIZE)
        return -1;
    ASAN_POISON_MEMORY_REGION(pointer_to(host_buffer), BUFFER_SIZE);
    ASAN_UNPOISON_MEMORY_REGION(pointer_to(start), length);
    host_xdp.data = host_skb.data = start;
    host_xdp.data_end = host_skb.data_end = start + length;
    host_skb.len = length;
    return 0;
}

static void put_frame(const struct host_frame* frame) {
    /* The programs keep a packet's address in 32 bits. */
    const __u32 low = 1 << 28;
    if (!host_buffer && mmap(pointer_to(low), BUFFER_SIZE, PROT_READ | PROT_WRITE,
                             MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) != pointer_to(low))
        abort();
    host_buffer = low;
    if (move_ends(low + frame->headroom, frame->length))
        abort();
    if (frame->length)
        memcpy(pointer_to(host_skb.data), frame->octets, frame->length);
    host_skb.ifindex = frame->ifindex;
    host_skb.protocol = bpf_htons(frame->ethertype);
}

static void get_frame(struct host_frame* frame) {
    frame->octets = pointer_to(host_skb.data);
    frame->length = host_skb.len;
}

static long load_bytes(__u32 offset, void* to, __u32 size) {
    if ((__u64)offset + size > host_skb.len)
        return -1;
    memcpy(to, pointer_to(host_skb.data + offset), size);
    return 0;
}

static long store_bytes(__u32 offset, const void* from, __u32 size) {
    if ((__u64)offset + size > host_skb.len)
        return -1;
    memcpy(pointer_to(host_skb.data + offset), from, size);
    return 0;
}

__attribute__((no_sanitize("coverage"))) static __s64
bpf_csum_diff(const __be32* from, __u32 from_size, const __be32* to, __u32 to_size, __u32 seed) {
    __u64 sum = seed;
    for (__u32 i = 0; i < from_size / sizeof(*from); i++)
        sum += ~from[i];
    for (__u32 i = 0; i < to_size / sizeof(*to); i++)
        sum += to[i];
    return sum ? (__s64)((sum - 1) % 0xffff) + 1 : 0;
}

static long replace_checksum(__u32 offset, __u64 from, __u64 to, __u64 flags) {
    const bool is_udp = flags & BPF_F_MARK_MANGLED_0;
    __u16 checksum = 0;
    if (load_bytes(offset, &checksum, sizeof(checksum)))
        return -1;
    if (is_udp && !checksum)
        return 0;
    checksum = (__u16)~bpf_csum_diff(&(__be32){(__be32)from}, 4, &(__be32){(__be32)to}, 4,
                                     (__u16)~checksum);
    if (is_udp && !checksum)
        checksum = 0xffff;
    return store_bytes(offset, &checksum, sizeof(checksum));
}

/* Each body has its own type of state. */
__attribute__((no_sanitize("function"))) static long loop(__u32 rounds, long (*body)(__u32, void*),
                                                          void* state) {
    __u32 round = 0;
    while (round < rounds && !body(round++, state)) {
    }
    return round;
}

/* For the helpers of steps that no target takes. */
static long not_on_host(int unused __attribute__((unused)), ...) {
    abort();
}

static void* bpf_map_lookup_elem(void* map, const void* key);

#define bpf_loop(rounds, body, state, flags) loop(rounds, (long (*)(__u32, void*))(body), state)
#define bpf_ktime_get_boot_ns() host.now
#define bpf_ktime_get_coarse_ns() host.now
#define bpf_ktime_get_ns() host.now
#define bpf_redirect(ifindex, flags) TC_ACT_REDIRECT
#define bpf_l4_csum_replace(skb, ...) replace_checksum(__VA_ARGS__)
#define bpf_skb_load_bytes(skb, ...) ((void)(skb), load_bytes(__VA_ARGS__))
#define bpf_skb_store_bytes(skb, offset, from, size, flags) \
    ((void)(skb), store_bytes(offset, from, size))
#define bpf_skb_change_tail(skb, length, flags) move_ends((skb)->data, length)
#define bpf_xdp_load_bytes bpf_skb_load_bytes
#define bpf_xdp_store_bytes(xdp, ...) ((void)(xdp), store_bytes(__VA_ARGS__))
#define bpf_xdp_get_buff_len(xdp) ((void)(xdp), host_skb.len)
#define bpf_xdp_adjust_head(xdp, delta) \
    move_ends((xdp)->data + (__u32)(delta), host_skb.len - (__u32)(delta))

#define bpf_clone_redirect(...) not_on_host(0, __VA_ARGS__)
#define bpf_map_update_elem(...) not_on_host(0, __VA_ARGS__)
#define bpf_redirect_map(...) not_on_host(0, __VA_ARGS__)
#define bpf_ringbuf_output(...) not_on_host(0, __VA_ARGS__)
#define bpf_sk_lookup_udp(...) (void*)not_on_host(0, __VA_ARGS__)
#define bpf_sk_release(...) not_on_host(0, __VA_ARGS__)
#define bpf_skb_adjust_room(...) not_on_host(0, __VA_ARGS__)
#define bpf_skb_change_head(...) not_on_host(0, __VA_ARGS__)
#define bpf_skb_pull_data(...) not_on_host(0, __VA_ARGS__)
#define bpf_skb_vlan_pop(...) not_on_host(0, __VA_ARGS__)
#define bpf_skb_vlan_push(...) not_on_host(0, __VA_ARGS__)
#define bpf_skc_lookup_tcp(...) (void*)not_on_host(0, __VA_ARGS__)

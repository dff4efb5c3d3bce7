/* The XDP programs around the router under test, and the bare ones that it is held against. */
#include <stdbool.h>

#include <linux/bpf.h>
#include <linux/pkt_cls.h>

#include <bpf/bpf_helpers.h>

#include "harness.h"

const volatile struct harness_settings settings;
struct harness_slot slots[HARNESS_SLOTS];
struct harness_slot first_fragments[HARNESS_SLOTS];
struct harness_relays relays;
struct harness_split split;
struct harness_cycle cycle;
struct harness_clock times;
__u32 bare_turn;

/* The benchmark sets the sizes of these. */
struct devmap {
    __uint(type, BPF_MAP_TYPE_DEVMAP);
    __uint(max_entries, 1);
    __type(key, __u32);
    __type(value, struct bpf_devmap_val);
} burst SEC(".maps"), bare_ports SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_ARRAY_OF_MAPS);
    __uint(max_entries, 1);
    __type(key, __u32);
    __array(
        values, struct {
            __uint(type, BPF_MAP_TYPE_DEVMAP);
            __uint(max_entries, 2);
            __type(key, __u32);
            __type(value, __u32);
        });
} bare_pairs SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(max_entries, 1);
    __type(key, __u32);
    __type(value, struct harness_variant);
} variants SEC(".maps");

/* Turns one frame from the sender into a burst, so that the sender costs little for each. */
SEC("xdp")
int multiply(struct xdp_md* context __attribute__((unused))) {
    if (settings.is_timed)
        times.sent = bpf_ktime_get_ns();
    return (int)bpf_redirect_map(&burst, 0, BPF_F_BROADCAST);
}

SEC("xdp/devmap")
int vary(struct xdp_md* context) {
    const __u32 index = cycle.next;
    const struct harness_variant* variant = bpf_map_lookup_elem(&variants, &index);
    if (!variant)
        return XDP_DROP;
    cycle.next = index + 1 < cycle.end ? index + 1 : cycle.first;
#pragma unroll
    for (int i = 0; i < HARNESS_PATCHES; i++) {
        __u32* word = (__u32*)(long)context->data + cycle.place[i];
        if ((long)(word + 1) <= (long)context->data_end)
            *word = variant->word[i];
    }
    return XDP_PASS;
}

/* Of a burst of last fragments, turns every other one into a first, and numbers the pairs. */
SEC("xdp/devmap")
int pair_up(struct xdp_md* context) {
    const __u32 turn = split.turn++;
    const __u32 identification = turn / 2;
    const __u32 last = (split.length - 1) % sizeof(split.first);
    if (turn % 2 == 0 &&
        (bpf_xdp_adjust_tail(context, (int)last + 1 - (int)bpf_xdp_get_buff_len(context)) ||
         bpf_xdp_store_bytes(context, 0, split.first, last + 1)))
        return XDP_DROP;
    return bpf_xdp_store_bytes(context, split.identification_at, (void*)&identification,
                               sizeof(identification))
               ? XDP_DROP
               : XDP_PASS;
}

SEC("xdp")
int bare_broadcast(struct xdp_md* context __attribute__((unused))) {
    return (int)bpf_redirect_map(&bare_ports, 0, BPF_F_BROADCAST);
}

/* It keeps step with the generator, and so need not read the packet. */
SEC("xdp")
int bare_pair(struct xdp_md* context __attribute__((unused))) {
    const __u32 turn = bare_turn >= cycle.first && bare_turn < cycle.end ? bare_turn : cycle.first;
    void* pair = bpf_map_lookup_elem(&bare_pairs, &turn);
    bare_turn = turn + 1;
    return pair ? (int)bpf_redirect_map(pair, 0, BPF_F_BROADCAST) : XDP_DROP;
}

SEC("xdp")
int bare_redirect(struct xdp_md* context __attribute__((unused))) {
    return (int)bpf_redirect_map(&bare_ports, 0, 0);
}

SEC("xdp")
int sink(struct xdp_md* context) {
    const __u64* word = (void*)(long)context->data;
    const void* end = (void*)(long)context->data_end;
    const __u32 words = settings.checked_words;
    if ((const void*)(word + 1) > end || (const void*)(word + words) > end)
        return XDP_DROP;
    const __u32 queue = settings.has_queues ? context->rx_queue_index : 0;
    const __u32 index =
        ((settings.slot_by_mac ? ((const __u8*)word)[5] : context->ingress_ifindex) +
         (queue * (HARNESS_SLOTS / HARNESS_QUEUES))) %
        HARNESS_SLOTS;
    struct harness_slot* first = &first_fragments[index];
    const bool is_first =
        settings.takes_fragments && (__u64)(end - (const void*)word) == first->length;
    struct harness_slot* slot = is_first ? first : &slots[index];
    __u64 difference = (__u64)(end - (const void*)word) ^ slot->length;
#pragma unroll
    for (__u32 i = 0; i < HARNESS_MAX_WORDS; i++)
        if (i < words)
            difference |= (word[i] ^ slot->start[i]) & (settings.varies ? slot->mask[i] : ~0ULL);
    if (settings.is_timed)
        times.arrived = bpf_ktime_get_ns();
    /* A last fragment counts only behind exactly one correct first. */
    if (settings.takes_fragments && !is_first) {
        difference |= first->correct ^ 1;
        first->correct = 0;
    }
    if (difference)
        slot->wrong++;
    else
        slot->correct++;
    return XDP_DROP;
}

/* For a frame with a socket's datagram, by the end of its MAC address and its own last octet. */
static __always_inline void count_datagram(__u8 host, __u32 length, __u8 last) {
    struct harness_slot* slot = &slots[host];
    if (length == slot->length && last == HARNESS_FILL)
        slot->correct++;
    else if (length > HARNESS_DATAGRAM) /* the kernel's own talk is shorter */
        slot->wrong++;
}

/* Each sender has the sink that takes its frames without a copy, as a NIC would. */
SEC("xdp")
int sink_for_xdp(struct xdp_md* context) {
    const __u32 length = (__u32)bpf_xdp_get_buff_len(context);
    __u8 host = 0;
    __u8 last = 0;
    if (!bpf_xdp_load_bytes(context, 5, &host, 1) &&
        !bpf_xdp_load_bytes(context, length - 1, &last, 1))
        count_datagram(host, length, last);
    return XDP_DROP;
}

/* A BIERv6 frame, from its outer destination on. */
struct relayed_copy {
    __u64 destination[2];
    __u64 option[2];
    struct harness_bits bits;
};

static __always_inline void count_relayed(__u8 host, const struct relayed_copy* copy,
                                          __u64 serial) {
    __auto_type datagram = &relays.under_way[serial % HARNESS_UNDER_WAY];
    if (datagram->serial != serial)
        datagram->served = (struct harness_bits){};
    datagram->serial = serial;
    __u64 own = 0;
    __u64 missing = 0;
    __u64 amiss = (copy->destination[0] ^ relays.hosts[host].address[0]) |
                  (copy->destination[1] ^ relays.hosts[host].address[1]);
#pragma unroll
    for (int i = 0; i < HARNESS_BIT_WORDS; i++) {
        const __u64 bits = copy->bits.word[i];
        own |= bits & relays.hosts[host].bit.word[i];
        amiss |= bits & (datagram->served.word[i] | ~relays.listeners.word[i]);
        datagram->served.word[i] |= bits;
        missing |= datagram->served.word[i] ^ relays.listeners.word[i];
    }
    if (amiss || !own)
        relays.wrong++;
    else if (!missing)
        relays.complete++;
}

SEC("xdp")
int sink_for_relays(struct xdp_md* context) {
    const __u32 length = (__u32)bpf_xdp_get_buff_len(context);
    struct relayed_copy copy = {};
    __u64 serial = 0;
    __u8 host = 0;
    __u8 last = 0;
    if (length <= HARNESS_DATAGRAM)
        return XDP_DROP;
    if (length != relays.length || bpf_xdp_load_bytes(context, 5, &host, 1) ||
        bpf_xdp_load_bytes(context, 14 + 24, &copy, sizeof(copy)) ||
        bpf_xdp_load_bytes(context, length - HARNESS_DATAGRAM, &serial, sizeof(serial)) ||
        bpf_xdp_load_bytes(context, length - 1, &last, 1) || last != HARNESS_FILL)
        relays.wrong++;
    else
        count_relayed(host, &copy, serial);
    return XDP_DROP;
}

SEC("tc")
int sink_for_skbs(struct __sk_buff* skb) {
    __u8 host = 0;
    __u8 last = 0;
    if (!bpf_skb_load_bytes(skb, 5, &host, 1) && !bpf_skb_load_bytes(skb, skb->len - 1, &last, 1))
        count_datagram(host, skb->len, last);
    return TC_ACT_STOLEN;
}

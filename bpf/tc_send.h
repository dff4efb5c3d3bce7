/*
 * Sends a decision's copies from tc, one clone at a time. Everything behind the Ethernet header is
 * written through helpers, which keep a checksum that the NIC computed over the packet right.
 */
#pragma once

#include "count.h"
#include "payload.h"
#include "replicate.h"
#include "rewrite.h"

enum { IP_HEADER_DIFFERENCE = BIER_IPV6_HEADER_LENGTH - sizeof(struct iphdr) };

struct outer_header {
    struct bier_header header;
    struct bier_bitstring bits;
};

/* Too large for the 512 bytes of stack that a chain of calls shares. */
BIER_MAP(tc_scratch, BPF_MAP_TYPE_PERCPU_ARRAY, 1, struct outer_header);

struct sending {
    struct __sk_buff* skb;
    struct decision* decision;
};

static __always_inline bool store_bier(struct __sk_buff* skb, const struct decision* decision,
                                       const struct copy* copy, const struct bier_output* output) {
    struct outer_header* outer = at(&tc_scratch, 0);
    if (!outer)
        return false;
    outer->header = decision->header;
    if (!write_bier(&outer->header, outer + 1, decision, copy, output))
        return false;
    __u64 length = bier_overhead(decision->words);
    barrier_var(length);
    return length <= sizeof(*outer) &&
           !bpf_skb_store_bytes(skb, ETH_HLEN, outer, (__u32)length,
                                BPF_F_RECOMPUTE_CSUM | BPF_F_INVALIDATE_HASH);
}

static long send_copy(__u32 index, struct sending* sending) {
    struct decision* decision = sending->decision;
    const struct copy* copy = copy_at(decision, index);
    const struct bier_output* output =
        copy ? find_output(decision->generation, copy->output) : NULL;
    if (!output)
        return 1;
    struct ethhdr ethernet __attribute__((aligned(4)));
    write_ethernet(&ethernet, decision, output);
    if (bpf_skb_store_bytes(sending->skb, 0, &ethernet, sizeof(ethernet), 0) ||
        (!output->is_access && !store_bier(sending->skb, decision, copy, output))) {
        count_drop(BIER_DROP_REWRITE_FAILED, decision->length);
        return 0;
    }
    if (!bpf_clone_redirect(sending->skb, output->ifindex, 0))
        count_copy(decision, output, PATH_TC);
    else
        count_drop(BIER_DROP_SEND_FAILED, decision->length);
    return 0;
}

/* Not static, so that the verifier checks it once. */
__noinline int send_listed_copies(struct __sk_buff* skb, struct decision* decision) {
    if (!decision)
        return 0;
    struct sending sending = {.skb = skb, .decision = decision};
    bpf_loop(decision->copy_count, send_copy, &sending, 0);
    clear_copies(decision);
    return 0;
}

static long send_set(__u32 set, struct sending* sending) {
    list_core_copies(sending->decision, set);
    send_listed_copies(sending->skb, sending->decision);
    return 0;
}

/* Adds or removes the outer header. On Linux 6.1 only change_proto sets skb->protocol both ways. */
static __always_inline bool resize(struct __sk_buff* skb, const struct decision* decision,
                                   bool grow) {
    int bytes = (int)bier_overhead(decision->words);
    if (decision->header.payload_type == IPPROTO_IPIP) {
        if (bpf_skb_change_proto(skb, grow ? bpf_htons(ETH_P_IPV6) : bpf_htons(ETH_P_IP), 0))
            return false;
        bytes -= IP_HEADER_DIFFERENCE;
    }
    return !bpf_skb_adjust_room(skb, grow ? bytes : -bytes, BPF_ADJ_ROOM_MAC, 0);
}

static __always_inline bool decrement_ttl(struct __sk_buff* skb, const struct decision* decision) {
    union {
        struct iphdr ipv4;
        struct ipv6_header ipv6;
    } ip;
    /* The shorter header's length covers the TTL and checksum of both. */
    if (bpf_skb_load_bytes(skb, ETH_HLEN, &ip, sizeof(ip.ipv4)))
        return false;
    if (decision->header.payload_type == IPPROTO_IPIP)
        decrement_ipv4_ttl(&ip.ipv4);
    else
        ip.ipv6.hop_limit--;
    return !bpf_skb_store_bytes(skb, ETH_HLEN, &ip, sizeof(ip.ipv4), BPF_F_RECOMPUTE_CSUM);
}

static __always_inline bool send_copies(struct __sk_buff* skb, struct decision* decision) {
    struct sending sending = {.skb = skb, .decision = decision};
    if (skb->len > ETH_HLEN + decision->length &&
        bpf_skb_change_tail(skb, ETH_HLEN + decision->length, 0))
        return false;
    if (decision->imposes) {
        if (!decrement_ttl(skb, decision))
            return false;
    } else {
        if (decision->forwards)
            send_set(0, &sending);
        if (decision->delivers && !resize(skb, decision, false))
            return false;
    }
    if (decision->delivers) {
        list_access_copies(decision);
        send_listed_copies(skb, decision);
    }
    if (decision->imposes && decision->forwards) {
        if (!resize(skb, decision, true))
            return false;
        bpf_loop(decision->flow.set_count, send_set, &sending, 0);
    }
    return true;
}

/* Not static, so that the verifier checks it once and not for each way through the parser. */
__noinline int tc_replicate(struct __sk_buff* skb, struct decision* decision) {
    if (!decision)
        return 0;
    if (!send_copies(skb, decision))
        add_fault(decision, BIER_DROP_REWRITE_FAILED);
    count_decision(decision);
    return 0;
}

/* Sends a decision's copies from tc, one clone at a time. */
#pragma once

#include "host_receive.h"
#include "kernel_path.h"
#include "replicate.h"
#include "rewrite.h"

enum { SHORTEST_RESIZABLE_FRAME = ETH_HLEN + sizeof(struct iphdr) };

struct sending {
    struct __sk_buff* skb;
    struct decision* decision;
};

static __always_inline bool store_bier(struct __sk_buff* skb, const struct decision* decision,
                                       const struct copy* copy, const struct bier_output* output) {
    union tc_scratch* scratch = at(&tc_scratch, 0);
    if (!scratch || !write_bier(scratch, scratch + 1, true, decision, copy, output))
        return false;
    /* The scratch lacks the headers that lie between IPv6's and BIER's, which stay as they are. */
    const __u32 ahead = decision->skipped ? BIER_IPV6_HEADER_LENGTH : 0;
    const __u32 length =
        (__u8)(decision->overhead - decision->skipped - ahead - 1) + 1U; /* 1 to 256 */
    return (!ahead || store(skb, ETH_HLEN, scratch, BIER_IPV6_HEADER_LENGTH)) &&
           store(skb, ETH_HLEN + ahead + decision->skipped, &scratch->outer[ahead], length);
}

static long send_copy(__u32 index, struct sending* sending) {
    struct decision* decision = sending->decision;
    const struct copy* copy = copy_at(decision, index);
    const struct bier_output* output =
        copy ? find_output(decision->generation, copy->output) : NULL;
    if (!output)
        return 1;
    struct bier_macs macs;
    write_macs(&macs, decision, output);
    enum bier_drop why = BIER_DROP_NONE;
    if (!store(sending->skb, 0, &macs, sizeof(macs)) ||
        (!output->is_access && !store_bier(sending->skb, decision, copy, output)))
        why = BIER_DROP_REWRITE_FAILED;
    else if (bpf_clone_redirect(sending->skb, output->ifindex, 0))
        why = BIER_DROP_SEND_FAILED;
    if (why)
        count_drop(why, decision->length);
    else
        count_copy(copy, output, length_of_copy(decision, output), PATH_TC);
    if (output->is_access && copy->is_looped && why != BIER_DROP_REWRITE_FAILED) {
        note_packet(sending->skb, ETH_HLEN, output->ifindex, BIER_STREAM_DELIVERED);
        loop_in(sending->skb, output->ifindex);
    }
    if (decision->trace)
        tc_trace_copy(sending->skb, decision->trace, output, why);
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

static __always_inline void send_to_access(struct __sk_buff* skb, struct decision* decision) {
    list_access_copies(decision);
    send_listed_copies(skb, decision);
}

static __always_inline bool decrement_ttl(struct __sk_buff* skb, const struct decision* decision) {
    /* The shorter header's length covers the TTL and checksum of both. */
    struct iphdr ip __attribute__((aligned(8)));
    if (bpf_skb_load_bytes(skb, ETH_HLEN, &ip, sizeof(ip)))
        return false;
    decrement_payload_ttl(&ip, decision);
    return store(skb, ETH_HLEN, &ip, sizeof(ip));
}

/* Makes room for the outer header, behind which a frame gets its own header and tag back. */
static __always_inline bool encapsulate(struct __sk_buff* skb, const struct decision* decision) {
    if (decision->payload == PAYLOAD_FOR_KERNEL)
        return resize(skb, (int)decision->overhead - BIER_IPV6_HEADER_LENGTH,
                      outer_ethertype(decision));
    if (decision->payload != PAYLOAD_FRAME)
        return resize(skb, decision->overhead, outer_ethertype(decision));

    const __be16 tag[2] = {(__be16)skb->vlan_proto, bpf_htons((__u16)skb->vlan_tci)};
    const __u32 tag_length = skb->vlan_present ? VLAN_TAG_LENGTH : 0;
    const __u32 frame = ETH_HLEN + (__u32)decision->overhead;
    const __be16 ethertype = decision->payload_ethertype;
    return (!tag_length || remove_hidden_tag(skb)) &&
           resize(skb, (int)(growth(decision) + tag_length), outer_ethertype(decision)) &&
           store(skb, frame, &decision->payload_macs, sizeof(struct bier_macs)) &&
           (!tag_length || store(skb, frame + sizeof(struct bier_macs), tag, sizeof(tag))) &&
           store(skb, frame + sizeof(struct bier_macs) + tag_length, &ethertype, sizeof(ethertype));
}

static __always_inline bool decapsulate(struct __sk_buff* skb, const struct decision* decision) {
    if (decision->payload_length < SHORTEST_RESIZABLE_FRAME && decision->payload == PAYLOAD_FRAME &&
        bpf_skb_change_tail(skb, growth(decision) + SHORTEST_RESIZABLE_FRAME, 0))
        return false;
    return resize(skb, -(int)growth(decision), decision->payload_ethertype);
}

/* Each of these two is not static, so that the verifier checks it once. */
__noinline int send_as_ingress(struct __sk_buff* skb, struct decision* decision) {
    if (!decision)
        return false;
    const bool is_ip = decision->payload == PAYLOAD_IPV4 || decision->payload == PAYLOAD_IPV6;
    if (is_ip && !decrement_ttl(skb, decision))
        return false;
    if (decision->delivers)
        send_to_access(skb, decision);
    if (!decision->forwards)
        return true;
    if (is_ip && decision->flow.spi) {
        hand_to_encryptor(skb, decision);
        decision->forwards = false; /* its BIFTs count it when it comes back */
        return true;
    }
    if (!encapsulate(skb, decision))
        return false;
    struct sending sending = {.skb = skb, .decision = decision};
    bpf_loop(decision->flow.set_count, send_set, &sending, 0);
    return true;
}

__noinline int send_as_transit(struct __sk_buff* skb, struct decision* decision) {
    if (!decision || (decision->control && !hand_to_processes(skb, decision)))
        return false;
    if (decision->forwards) {
        list_core_copies(decision, 0);
        send_listed_copies(skb, decision);
    }
    if (!decision->delivers)
        return true;
    if (decision->payload == PAYLOAD_FOR_KERNEL)
        return hand_to_kernel(skb, decision);
    if (!decapsulate(skb, decision))
        return false;
    send_to_access(skb, decision);
    return true;
}

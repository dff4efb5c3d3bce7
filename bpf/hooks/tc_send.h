/* Sends the copies from tc, which rewrites the packet and clones it once for each. */
#pragma once

#include "forwarding/replicate.h"
#include "forwarding/rewrite.h"
#include "fragments/cut_tc.h"
#include "fragments/reassemble.h"
#include "host/kernel_path.h"
#include "host/lan_probe.h"
#include "host/receive.h"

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
    const __u32 ahead = decision->header.skipped ? BIER_IPV6_HEADER_LENGTH : 0;
    const __u32 length = (__u8)(decision->header.overhead - decision->header.skipped - ahead - 1) +
                         1U; /* 1 to 256 */
    return (!ahead || store(skb, ETH_HLEN, scratch, BIER_IPV6_HEADER_LENGTH)) &&
           store(skb, ETH_HLEN + ahead + decision->header.skipped, &scratch->outer[ahead],
                 length) &&
           write_sum(skb, PATH_TC, decision->header.encapsulation, decision->header.outer,
                     &decision->header.bits);
}

/* For an access port's copy beyond its MTU. */
__noinline int send_large_copy(struct __sk_buff* skb, const struct bier_output* output,
                               __u32 generation) {
    const struct bier_router* self = at(&router, generation);
    if (!self || !output)
        return -1;
    if (output->is_host) /* past the veth, which would refuse it */
        return (int)bpf_clone_redirect(skb, self->host_ifindex, BPF_F_INGRESS);
    skb->mark = output->ifindex | BIER_MARK_FOR_PORT;
    const long error = bpf_clone_redirect(skb, veth_out(self), BPF_F_INGRESS);
    skb->mark = 0;
    return (int)error;
}

static long send_copy(__u32 index, struct sending* sending) {
    struct decision* decision = sending->decision;
    const struct copy* copy = copy_at(&decision->copies, index);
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
    else if (output->is_access && decision->payload.access_length > output->mtu
                 ? send_large_copy(sending->skb, output, decision->generation)
                 : bpf_clone_redirect(sending->skb, output->ifindex, 0))
        why = BIER_DROP_SEND_FAILED;
    if (why)
        count_drop(why, decision->in.length);
    else
        count_copy(output, length_of_copy(decision, output), PATH_TC);
    if (output->is_access && copy->is_looped && why != BIER_DROP_REWRITE_FAILED) {
        note_packet(sending->skb, ETH_HLEN, output->ifindex, BIER_STREAM_DELIVERED);
        loop_in(sending->skb, output->ifindex);
    }
    if (decision->outcome.trace)
        tc_trace_copy(sending->skb, decision->outcome.trace, output, why);
    return 0;
}

__noinline int send_listed_copies(struct __sk_buff* skb, struct decision* decision) {
    if (!decision)
        return 0;
    struct sending sending = {.skb = skb, .decision = decision};
    bpf_loop(decision->copies.count, send_copy, &sending, 0);
    clear_copies(&decision->copies);
    return 0;
}

enum { MAX_LISTS_FOR_SET = (BIER_MAX_BSL / BIER_MAX_COPIES) + 1 };

static __always_inline void send_to_core(struct __sk_buff* skb, struct decision* decision,
                                         __u32 set) {
#pragma nounroll
    for (__u32 round = 0; round < MAX_LISTS_FOR_SET; round++) {
        list_core_copies(decision, set, round);
        send_listed_copies(skb, decision);
        if (!decision->search.is_unfinished)
            break;
    }
}

static long send_set(__u32 set, struct sending* sending) {
    send_to_core(sending->skb, sending->decision, set);
    return 0;
}

/* The packet has room for its outer header, unless it is for the xfrm interface. */
static __always_inline bool load_fragment(struct __sk_buff* skb, struct decision* decision,
                                          __u32 index, bool is_bare) {
    const __u32 offset = ETH_HLEN + (is_bare ? 0U : decision->header.overhead);
    const int length = decision->cut.is_outer
                           ? load_outer_fragment(skb, &decision->cut, offset, index)
                           : load_payload_fragment(skb, &decision->cut, offset, index);
    decision->payload.length = (__u32)length;
    set_length(decision->header.outer, &decision->header, (__u32)length);
    return length;
}

/* One loop over fragments and sets, as the kernel allows a chain of only eight calls. */
static long send_fragment_to_set(__u32 index, struct sending* sending) {
    struct decision* decision = sending->decision;
    const __u32 sets = decision->route.flow.set_count;
    const bool is_bare = decision->route.flow.spi && !decision->cut.is_outer;
    if (index % sets == 0 && !load_fragment(sending->skb, decision, index / sets, is_bare)) {
        add_fault(decision, BIER_DROP_REWRITE_FAILED);
        return 1;
    }
    if (!is_bare)
        return send_set(index % sets, sending);
    if (index % sets == 0)
        hand_to_xfrm(sending->skb, decision);
    return 0;
}

static __always_inline void send_to_access(struct __sk_buff* skb, struct decision* decision) {
    list_access_copies(decision);
    send_listed_copies(skb, decision);
}

static __always_inline bool lower_payload_ttl(struct __sk_buff* skb,
                                              const struct decision* decision) {
    /* The shorter header's length covers the TTL and checksum of both. */
    struct iphdr ip __attribute__((aligned(8)));
    if (bpf_skb_load_bytes(skb, ETH_HLEN, &ip, sizeof(ip)))
        return false;
    decrement_payload_ttl(&ip, &decision->payload);
    return store(skb, ETH_HLEN, &ip, sizeof(ip));
}

/* Makes room for the outer header, behind which a frame gets its own header and tag back. */
static __always_inline bool encapsulate(struct __sk_buff* skb, const struct decision* decision) {
    if (decision->payload.type == PAYLOAD_FOR_KERNEL)
        return resize(skb, (int)decision->header.overhead - BIER_IPV6_HEADER_LENGTH,
                      outer_ethertype(&decision->header));
    if (decision->payload.type != PAYLOAD_FRAME)
        return resize(skb, decision->header.overhead, outer_ethertype(&decision->header));

    const __be16 tag[2] = {(__be16)skb->vlan_proto, bpf_htons((__u16)skb->vlan_tci)};
    const __u32 tag_length = skb->vlan_present ? VLAN_TAG_LENGTH : 0;
    const __u32 frame = ETH_HLEN + (__u32)decision->header.overhead;
    const __be16 ethertype = decision->payload.ethertype;
    return (!tag_length || remove_hidden_tag(skb)) &&
           resize(skb, (int)(growth(decision) + tag_length), outer_ethertype(&decision->header)) &&
           store(skb, frame, &decision->payload.macs, sizeof(struct bier_macs)) &&
           (!tag_length || store(skb, frame + sizeof(struct bier_macs), tag, sizeof(tag))) &&
           store(skb, frame + sizeof(struct bier_macs) + tag_length, &ethertype, sizeof(ethertype));
}

static __always_inline bool decapsulate(struct __sk_buff* skb, const struct decision* decision) {
    if (decision->payload.length < SHORTEST_RESIZABLE_FRAME &&
        decision->payload.type == PAYLOAD_FRAME &&
        bpf_skb_change_tail(skb, growth(decision) + SHORTEST_RESIZABLE_FRAME, 0))
        return false;
    return resize(skb, -(int)growth(decision), decision->payload.ethertype);
}

__noinline int send_as_ingress(struct __sk_buff* skb, struct decision* decision) {
    if (!decision)
        return false;
    const bool is_ip =
        decision->payload.type == PAYLOAD_IPV4 || decision->payload.type == PAYLOAD_IPV6;
    if (is_ip && !lower_payload_ttl(skb, decision))
        return false;
    if (decision->route.delivers)
        send_to_access(skb, decision);
    if (!decision->route.forwards)
        return true;
    const bool is_cut = decision->route.oversized && may_cut_payload(decision) &&
                        begin_payload_cut(skb, &decision->cut, decision->in.length,
                                          payload_fragment_size(decision));
    if (decision->route.oversized && !is_cut && !may_cut_outer(decision)) {
        add_fault(decision, BIER_DROP_TOO_BIG);
        decision->route.forwards = false;
        return true;
    }
    if (is_ip && decision->route.flow.spi) {
        decision->route.forwards = false; /* its BIFTs count it when it comes back */
        if (!is_cut) {
            hand_to_xfrm(skb, decision);
            return true;
        }
    } else if ((is_cut && !trim(skb, IPV6_LEAST_MTU)) || !encapsulate(skb, decision) ||
               (decision->route.oversized && !is_cut && !begin_outer_cut(skb, decision))) {
        return false;
    }
    struct sending sending = {.skb = skb, .decision = decision};
    if (decision->route.oversized)
        bpf_loop(decision->cut.count * decision->route.flow.set_count, send_fragment_to_set,
                 &sending, 0);
    else
        bpf_loop(decision->route.flow.set_count, send_set, &sending, 0);
    return true;
}

__noinline int send_as_transit(struct __sk_buff* skb, struct decision* decision) {
    if (!decision)
        return false;
    if (decision->route.control == CONTROL_OAM && pass_on_lan_probe(skb, decision))
        return true;
    if (decision->route.control && !hand_to_processes(skb, decision))
        return false;
    if (decision->route.forwards)
        send_to_core(skb, decision, 0);
    if (decision->route.delivers && decision->payload.type == PAYLOAD_FRAGMENT)
        tc_reassemble(skb, decision);
    if (!decision->route.delivers)
        return true;
    if (decision->payload.type == PAYLOAD_FOR_KERNEL)
        return hand_to_kernel(skb, decision);
    if (!decapsulate(skb, decision))
        return false;
    send_to_access(skb, decision);
    return true;
}

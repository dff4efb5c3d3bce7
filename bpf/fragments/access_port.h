/* A copy that is too large for its access port goes round by the router's veth, and leaves in
 * fragments.
 */
#pragma once

#include "fragments/cut_tc.h"

struct cutting {
    struct __sk_buff* skb;
    struct cut* cut;
    __u32 ifindex;
};

static long send_fragment(__u32 index, struct cutting* cutting) {
    const int length = load_payload_fragment(cutting->skb, cutting->cut, ETH_HLEN, index);
    if (length && !bpf_clone_redirect(cutting->skb, cutting->ifindex, 0))
        return 0;
    count_drop(length ? BIER_DROP_SEND_FAILED : BIER_DROP_REWRITE_FAILED, cutting->cut->total);
    return 1;
}

/* For an IP packet that is marked for a port. */
__noinline int fragment_for_port(struct __sk_buff* skb, __u32 generation) {
    struct decision* decision = this_decision();
    struct arrival leaving;
    __be16 start[3];
    if (!decision || !reopen_generation(&leaving, generation) ||
        !open_port(&leaving, skb->mark & ~BIER_MARK_FOR_PORT) ||
        bpf_skb_load_bytes(skb, ETH_HLEN, start, sizeof(start)))
        return tc_drop(skb, BIER_DROP_MISSING_TABLE, skb->len - ETH_HLEN);
    const __u32 length = skb->protocol == bpf_htons(ETH_P_IP)
                             ? bpf_ntohs(start[1])
                             : BIER_IPV6_HEADER_LENGTH + (__u32)bpf_ntohs(start[2]);
    if (!begin_payload_cut(skb, &decision->cut, length, leaving.port->mtu))
        return tc_drop(skb, BIER_DROP_TOO_BIG, length);
    skb->mark = 0;
    struct cutting cutting = {skb, &decision->cut, leaving.port->ifindex};
    bpf_loop(decision->cut.count, send_fragment, &cutting, 0);
    return TC_ACT_STOLEN;
}

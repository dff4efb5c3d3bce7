/* tc egress: holds back two kinds of packet that the kernel would send, and catches multicast. */
#pragma once

#include "host/icmp.h"
#include "host/kernel_path.h"
#include "host/send.h"

/* Only this machine's own xfrm may use the route by which encrypted packets come back. */
static __always_inline int refuse_forwarded_esp(struct __sk_buff* skb) {
    struct packet packet;
    view(skb, ETH_HLEN, BIER_IPV6_HEADER_LENGTH, &packet);
    return skb->ingress_ifindex && is_encrypted(&packet)
               ? tc_drop(skb, BIER_DROP_UNTRUSTED_SOURCE, packet.length)
               : TC_ACT_UNSPEC;
}

/* The kernel makes ICMP errors about BIERv6 when it cannot route a packet for another BFR. */
static __always_inline int refuse_own_error(struct __sk_buff* skb, struct arrival* leaving) {
    if (!open_port(leaving, skb->ifindex))
        return TC_ACT_UNSPEC;
    const __u32 start = leaving->port->is_ethernet ? ETH_HLEN : 0;
    __u8 next_header = 0;
    struct icmp_header icmp;
    if (bpf_skb_load_bytes(skb, start + offsetof(struct bier_ipv6, next_header), &next_header, 1) ||
        next_header != IPPROTO_ICMPV6 ||
        !is_error_about_bier(skb, start, leaving->router->option_type, &icmp))
        return TC_ACT_UNSPEC;
    return tc_drop(skb, BIER_DROP_OWN_ICMP_ERROR, skb->len - start);
}

SEC("tc")
int bier_tc_out(struct __sk_buff* skb) {
    const bool is_ipv6 = skb->protocol == bpf_htons(ETH_P_IPV6);
    struct arrival leaving;
    if ((!is_ipv6 && skb->protocol != bpf_htons(ETH_P_IP)) || !open_generation(&leaving))
        return TC_ACT_UNSPEC;
    if (skb->ifindex == veth_in(leaving.router))
        return is_ipv6 ? refuse_forwarded_esp(skb) : TC_ACT_UNSPEC;
    if (skb->ingress_ifindex) /* it is forwarded, by the kernel or by the router */
        return TC_ACT_UNSPEC;
    if (is_ipv6 && refuse_own_error(skb, &leaving) == TC_ACT_SHOT)
        return TC_ACT_SHOT;
    /* What leaves by the host interface matters only to the sockets that joined elsewhere. */
    const struct bier_active* now = at(&active, 0);
    if (skb->ifindex == leaving.router->host_ifindex && now && !now->has_host_joins)
        return TC_ACT_UNSPEC;
    return catch_multicast(skb, leaving.generation);
}

/*
 * Linux takes End.BIER as the source of the machine's own connections when it has no better
 * address. Their replies must pass, though End.BIER takes nothing else but BIER and ICMPv6.
 */
#pragma once

#include "packet/packet.h"

enum { FIRST_EPHEMERAL_PORT = 32768 }; /* Linux's default */

/* For an IPv6 packet whose header is at `start`. A server's listening socket does not count. */
static __always_inline bool is_for_client(void* context, enum via path, __u32 start) {
    struct bpf_sock_tuple tuple = {};
    __u8 protocol = 0;
    /* The ports follow the addresses, in the packet as in the tuple. */
    if (load(context, path, start + offsetof(struct bier_ipv6, next_header), &protocol, 1) ||
        (protocol != IPPROTO_TCP && protocol != IPPROTO_UDP) ||
        load(context, path, start + offsetof(struct bier_ipv6, source), &tuple, sizeof(tuple.ipv6)))
        return false;
    const __u64 netns = (__u64)BPF_F_CURRENT_NETNS;
    if (protocol == IPPROTO_TCP) {
        struct bpf_sock* socket = bpf_skc_lookup_tcp(context, &tuple, sizeof(tuple.ipv6), netns, 0);
        if (!socket)
            return false;
        const bool is_connection = socket->state != BPF_TCP_LISTEN;
        bpf_sk_release(socket);
        return is_connection;
    }
    struct bpf_sock* socket = bpf_sk_lookup_udp(context, &tuple, sizeof(tuple.ipv6), netns, 0);
    if (!socket)
        return false;
    const bool is_client = socket->dst_port || socket->src_port >= FIRST_EPHEMERAL_PORT;
    bpf_sk_release(socket);
    return is_client;
}

__noinline int xdp_is_for_client(struct xdp_md* context) {
    return is_for_client(context, PATH_XDP, ETH_HLEN);
}

__noinline int tc_is_for_client(struct __sk_buff* skb, __u32 start) {
    return is_for_client(skb, PATH_TC, start);
}

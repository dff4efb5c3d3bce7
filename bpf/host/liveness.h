/*
 * Answers the neighbours' liveness probes, and notes their answers to ours. No process takes part,
 * so a router is heard for just as long as its programs forward, however busy the machine is.
 */
#pragma once

#include "encapsulations/ip.h"
#include "packet/skb.h"

enum {
    ECHO_REQUEST_V4 = 8,
    ECHO_REPLY_V4 = 0,
    ECHO_REQUEST_V6 = 128,
    ECHO_REPLY_V6 = 129,
    CONTROL_PRIORITY = 7, /* TC_PRIO_CONTROL */
};

struct probe_in_icmp {
    __u8 type;
    __u8 code;
    __u16 checksum;
};

struct probe_in_udp {
    struct udphdr udp;
    __be32 label;
    __be32 channel;
};

enum {
    LONGEST_PROBE = ETH_HLEN + BIER_IPV6_HEADER_LENGTH + sizeof(struct probe_in_udp) +
                    sizeof(struct bier_liveness_probe),
};

struct probe {
    struct bier_address source;
    struct bier_address destination;
    struct bier_liveness_probe fields;
    __u32 ip; /* this and the next two are offsets in the frame */
    __u32 transport;
    __u32 start;
    __u8 protocol;
    bool is_ipv4;
    bool is_reply;
};

static __always_inline bool read_probe_ip(struct __sk_buff* skb, __u32 link_length,
                                          struct probe* probe) {
    struct packet packet;
    probe->ip = link_length;
    view(skb, link_length, BIER_IPV6_HEADER_LENGTH, &packet);
    const struct iphdr* ipv4 = packet.ip;
    const struct bier_ipv6* ipv6 = packet.ip;
    if ((void*)(ipv6 + 1) > packet.end)
        return false;
    probe->is_ipv4 = packet.ethertype == bpf_htons(ETH_P_IP);
    if (probe->is_ipv4) {
        map_ipv4(&probe->source, ipv4->saddr);
        map_ipv4(&probe->destination, ipv4->daddr);
        probe->protocol = ipv4->protocol;
        probe->transport = probe->ip + BIER_IPV4_HEADER_LENGTH;
        return ipv4->ihl == BIER_IPV4_HEADER_LENGTH / 4 &&
               !(ipv4->frag_off & ~bpf_htons(IPV4_DONT_FRAGMENT));
    }
    probe->source = ipv6->source;
    probe->destination = ipv6->destination;
    probe->protocol = ipv6->next_header;
    probe->transport = probe->ip + BIER_IPV6_HEADER_LENGTH;
    /* A mapped address would pass for an IPv4 router's. */
    return packet.ethertype == bpf_htons(ETH_P_IPV6) && bier_address_half(&probe->source, 0);
}

static __always_inline bool read_probe_transport(struct __sk_buff* skb, struct probe* probe) {
    union {
        struct probe_in_udp udp;
        struct probe_in_icmp icmp;
    } header;
    const __u8 icmp = probe->is_ipv4 ? IPPROTO_ICMP : IPPROTO_ICMPV6;
    if ((probe->protocol != IPPROTO_UDP && probe->protocol != icmp) ||
        bpf_skb_load_bytes(skb, probe->transport, &header, sizeof(header)))
        return false;
    if (probe->protocol == IPPROTO_UDP) {
        probe->start = probe->transport + sizeof(header.udp);
        return header.udp.udp.dest == bpf_htons(BIER_UDP_PORT) &&
               bpf_ntohl(header.udp.label) >> BIER_BIFT_ID_SHIFT == BIER_PROBE_LABEL &&
               header.udp.channel == bpf_htonl(BIER_PROBE_CHANNEL);
    }
    probe->start = probe->transport + sizeof(header.icmp);
    probe->is_reply = header.icmp.type == (probe->is_ipv4 ? ECHO_REPLY_V4 : ECHO_REPLY_V6);
    return probe->is_reply ||
           header.icmp.type == (probe->is_ipv4 ? ECHO_REQUEST_V4 : ECHO_REQUEST_V6);
}

__noinline int read_probe(struct __sk_buff* skb, struct probe* probe, __u32 has_link_header) {
    return probe && read_probe_ip(skb, has_link_header ? ETH_HLEN : 0, probe) &&
           read_probe_transport(skb, probe) &&
           !bpf_skb_load_bytes(skb, probe->start, &probe->fields, sizeof(probe->fields)) &&
           probe->fields.identifier == bpf_htons(BIER_LIVENESS_IDENTIFIER) &&
           probe->fields.magic == bpf_htonl(BIER_PROBE_MAGIC);
}

/* Returns whether it answers a probe that is on its way, which no earlier answer has. */
static __always_inline bool note_answer(const struct probe* probe) {
    struct bier_liveness* known = at(&liveness, 0);
    const __u64 place = bpf_ntohl(probe->fields.place);
    if (!known || place >= (__u64)BIER_SESSIONS * BIER_NONCES)
        return false;
    __u64 index = place / BIER_NONCES;
    barrier_var(index);
    struct bier_session* session = &known->sessions[index % BIER_SESSIONS];
    __u64* nonce = &session->nonces[place % BIER_NONCES];
    if (!*nonce || *nonce != bpf_be64_to_cpu(probe->fields.nonce) ||
        !same_address(&session->bfr_prefix, &probe->source))
        return false;
    *nonce = 0;
    if (probe->fields.is_answer) {
        session->digest = bpf_be64_to_cpu(probe->fields.digest);
        session->heard = bpf_ktime_get_boot_ns();
    } else {
        session->echoed = bpf_ktime_get_boot_ns();
    }
    return true;
}

/* Turns it into its answer. Swapping the addresses changes no checksum. */
__noinline int reflect_probe(struct __sk_buff* skb, const struct probe* probe, __u64 digest) {
    if (!probe)
        return false;
    struct bier_liveness_probe answer = probe->fields;
    answer.is_answer = bpf_htons(1);
    answer.digest = bpf_cpu_to_be64(digest);
    const bool is_udp = probe->protocol == IPPROTO_UDP;
    const __u8 type = probe->is_ipv4 ? ECHO_REPLY_V4 : ECHO_REPLY_V6;
    const __u8 asked = probe->is_ipv4 ? ECHO_REQUEST_V4 : ECHO_REQUEST_V6;
    const __u32 checksum = probe->transport + (is_udp ? offsetof(struct udphdr, check)
                                                      : offsetof(struct probe_in_icmp, checksum));
    const __s64 change =
        bpf_csum_diff((__be32*)&probe->fields, sizeof(answer), (__be32*)&answer, sizeof(answer), 0);
    if (bpf_skb_store_bytes(skb, probe->start, &answer, sizeof(answer), 0) ||
        bpf_l4_csum_replace(skb, checksum, 0, (__u64)change, is_udp ? BPF_F_MARK_MANGLED_0 : 0))
        return false;
    if (!is_udp && (bpf_skb_store_bytes(skb, probe->transport, &type, sizeof(type), 0) ||
                    bpf_l4_csum_replace(skb, checksum, bpf_htons((__u16)(asked << 8)),
                                        bpf_htons((__u16)(type << 8)), sizeof(__be16))))
        return false;
    if (probe->is_ipv4) {
        const __be32 swapped[2] = {((const __be32*)&probe->destination)[3],
                                   ((const __be32*)&probe->source)[3]};
        return !bpf_skb_store_bytes(skb, probe->ip + offsetof(struct iphdr, saddr), swapped,
                                    sizeof(swapped), 0);
    }
    return !bpf_skb_store_bytes(skb, probe->ip + offsetof(struct bier_ipv6, source),
                                &probe->destination, sizeof(probe->destination), 0) &&
           !bpf_skb_store_bytes(skb, probe->ip + offsetof(struct bier_ipv6, destination),
                                &probe->source, sizeof(probe->source), 0);
}

static __always_inline bool address_to_sender(struct __sk_buff* skb, const struct bier_port* port) {
    struct bier_macs back;
    __builtin_memcpy(back.source, port->mac, ETH_ALEN);
    return !bpf_skb_load_bytes(skb, ETH_ALEN, back.destination, ETH_ALEN) &&
           store(skb, 0, &back, sizeof(back));
}

static __always_inline bool is_from_router(const struct probe* probe,
                                           const struct arrival* arrival) {
    const struct bier_source* source = find_source(&probe->source, arrival);
    return source && !source->outside;
}

/*
 * For a packet of a port that is otherwise the kernel's. The kernel also gets a probe that is
 * refused, which to it is a ping like any other. Nothing limits the answers' rate, as a flood would
 * then crowd out the real probes; an answer is no longer than its probe.
 */
__noinline int take_probe(struct __sk_buff* skb, __u32 generation) {
    const volatile struct bier_active* now = at(&active, 0);
    struct arrival arrival;
    struct probe probe = {};
    if (!now || !reopen_generation(&arrival, generation) || !open_port(&arrival, skb->ifindex) ||
        !read_probe(skb, &probe, arrival.port->is_ethernet) ||
        !find_in(&addresses_gen, generation, &probe.destination))
        return TC_ACT_UNSPEC;
    const __u32 length = skb->len - probe.ip;
    const bool is_answer = probe.is_reply || probe.fields.is_answer;
    if (!arrival.port->is_access && is_answer) {
        if (probe.fields.place == bpf_htonl(BIER_NO_SESSION))
            return TC_ACT_UNSPEC;
        if (note_answer(&probe))
            return TC_ACT_STOLEN;
    }
    if (arrival.port->is_access || is_answer || !is_from_router(&probe, &arrival)) {
        count_event(BIER_EVENT_PROBE_REFUSED, length);
        return TC_ACT_UNSPEC;
    }
    if (now->is_leaving)
        return TC_ACT_UNSPEC;
    if (!reflect_probe(skb, &probe, arrival.router->digest) ||
        (arrival.port->is_ethernet && !address_to_sender(skb, arrival.port)))
        return tc_drop(skb, BIER_DROP_REWRITE_FAILED, length);
    count_event(BIER_EVENT_PROBE_ANSWERED, length);
    skb->priority = CONTROL_PRIORITY;
    return (int)bpf_redirect(skb->ifindex, 0);
}

/*
 * Packets that the kernel works on and gives back. All of them return on bierctl-out:
 * those whose offloads it finished, those it encrypted, and those it decrypted.
 */
#pragma once

#include "forwarding/impose.h"
#include "host/control.h"
#include "packet/skb.h"

/* In place of the MAC addresses of a packet for the stack. xfrm keeps it for the payload. */
struct kernel_note {
    __u8 broadcast[ETH_ALEN]; /* the kernel sends no ICMP error about such a packet */
    __u8 magic;               /* with the group bit set, so no real source address has it */
    __u8 sub_domain;
    __u16 service;
    __be16 bfir_id;
};

enum { KERNEL_NOTE_MAGIC = 0xb1 };

/*
 * BPF can neither finish a checksum nor cut up a GSO packet, but the kernel does both for a device
 * without offloads. The packet comes back from that veth with its port as the mark.
 */
static __always_inline int finish_offloads(struct __sk_buff* skb, const struct arrival* arrival) {
    count_event(BIER_EVENT_FINISHED, skb->len - ETH_HLEN);
    skb->mark = arrival->port->ifindex;
    return (int)bpf_redirect(veth_in(arrival->router), 0);
}

/* Leaves the IPv6 header and what follows BIER's, for the kernel to reassemble or decrypt. */
static __always_inline bool hand_to_kernel(struct __sk_buff* skb, const struct decision* decision) {
    const struct bier_router* self = at(&router, decision->generation);
    struct bier_ipv6 ip = decision->header.bierv6.ipv6;
    ip.next_header = decision->header.bierv6.option.next_header;
    ip.payload_length = bpf_htons((__u16)decision->payload.length);
    ip.hop_limit++;
    if (!self)
        return false;
    if (ip.destination.octet[0] == 0xff)
        ip.destination = self->end_bier;
    const struct kernel_note note = {{0xff, 0xff, 0xff, 0xff, 0xff, 0xff},
                                     KERNEL_NOTE_MAGIC,
                                     decision->route.bift.sub_domain,
                                     decision->in.service,
                                     decision->header.fields.bfir_id};
    if (!resize(skb, BIER_IPV6_HEADER_LENGTH - (int)decision->header.overhead,
                bpf_htons(ETH_P_IPV6)) ||
        !store(skb, 0, &note, sizeof(note)) || !store(skb, ETH_HLEN, &ip, sizeof(ip)) ||
        bpf_clone_redirect(skb, veth_out(self), BPF_F_INGRESS))
        return false;
    count_event(BIER_EVENT_TO_KERNEL, decision->in.length);
    return true;
}

/* Leaves a copy on bierctl-in, for the sockets of the daemon, `ping` and `trace`. */
__noinline int hand_to_processes(struct __sk_buff* skb, struct decision* decision) {
    const struct bier_router* self = decision ? at(&router, decision->generation) : NULL;
    if (!self || !decision)
        return false;
    const enum bier_drop why = admit_control(decision, self);
    if (why) {
        add_fault(decision, why);
        return true;
    }
    const struct bier_note note = {skb->ifindex, decision->in.service,
                                   outer_ethertype(&decision->header), 0};
    const __be16 noted = bpf_htons(BIER_NOTE_ETHERTYPE);
    /* The processes know no dialects, so they get the header as it was translated. */
    const struct headers* header = &decision->header;
    const __u32 translated = sizeof(header->fields) - sizeof(header->fields.bift_id_ttl);
    if (!store(skb, 0, &note, sizeof(note)) || !store(skb, sizeof(note), &noted, sizeof(noted)) ||
        !store(skb, ETH_HLEN + header->overhead - (header->words * 8U) - translated,
               &header->fields.version_bsl_entropy, translated))
        return false;
    if (bpf_clone_redirect(skb, veth_in(self), BPF_F_INGRESS))
        add_fault(decision, BIER_DROP_SEND_FAILED);
    else
        count_event(BIER_EVENT_CONTROL, decision->in.length);
    return store(skb, sizeof(note), &note.ethertype, sizeof(note.ethertype));
}

/* The kernel's policy for the xfrm interface encrypts the payload, or drops it. */
static __always_inline void hand_to_xfrm(struct __sk_buff* skb, struct decision* decision) {
    const struct bier_router* self = at(&router, decision->generation);
    if (!self || bpf_clone_redirect(skb, self->encryptor_ifindex, 0))
        add_fault(decision, BIER_DROP_SEND_FAILED);
}

static __always_inline bool is_encrypted(const struct packet* packet) {
    const struct bier_address tunnel_end = BIER_ESP_DESTINATION;
    const struct bier_ipv6* ip = packet->ip;
    return packet->ethertype == bpf_htons(ETH_P_IPV6) && (void*)(ip + 1) <= packet->end &&
           same_address(&ip->destination, &tunnel_end);
}

/* Its SPI leads back to the flow. The tunnel's own IPv6 header gives way to BIER's. */
static __always_inline int take_encrypted(const struct packet* packet,
                                          const struct arrival* arrival,
                                          struct decision* decision) {
    const struct bier_ipv6* ip = packet->ip;
    const __be32* spi = (const void*)(ip + 1);
    if ((void*)(spi + 1) > packet->end || ip->next_header != IPPROTO_ESP)
        return BIER_DROP_BAD_PAYLOAD;
    const struct bier_flow_key* key = at_in(&spis_gen, arrival->generation, bpf_ntohl(*spi));
    const struct bier_flow* flow = key ? find_flow(arrival->generation, key) : NULL;
    if (!flow)
        return BIER_DROP_NO_RECEIVER;
    decision->payload.key = *key;
    decision->payload.type = PAYLOAD_FOR_KERNEL;
    decision->in.length = packet->length;
    decision->payload.length = packet->length - BIER_IPV6_HEADER_LENGTH;
    const int verdict =
        take_flow(decision, flow, arrival->router,
                  (bpf_ntohl(ip->version_class_label) >> 20) & 0xff, bier_entropy(key), false);
    decision->route.delivers = false;
    decision->route.flow.max_payload += BIER_ESP_OVERHEAD; /* which it has by now */
    decision->route.oversized =
        decision->payload.length > decision->route.flow.max_payload && may_cut_outer(decision);
    return verdict;
}

static __always_inline bool has_kernel_note(const struct packet* packet) {
    const struct kernel_note* note = packet->frame;
    return (void*)(note + 1) <= packet->end && note->magic == KERNEL_NOTE_MAGIC;
}

/* A packet with the note is one on its way into the kernel, or what xfrm found inside it. */
static __always_inline int take_decrypted(const struct packet* packet, struct decision* decision) {
    const struct kernel_note* note = packet->frame;
    const struct bier_ipv6* ip = packet->ip;
    const bool is_ipv6 = packet->ethertype == bpf_htons(ETH_P_IPV6);
    if (packet->ip + sizeof(struct iphdr) > packet->end)
        return BIER_DROP_BAD_PAYLOAD;
    if (is_ipv6 && (void*)(ip + 1) <= packet->end && ip->destination.octet[0] != 0xff &&
        (ip->next_header == IPPROTO_FRAGMENT || ip->next_header == IPPROTO_AH ||
         ip->next_header == IPPROTO_ESP))
        return FOR_KERNEL;
    decision->in.service = note->service;
    decision->route.bift.sub_domain = note->sub_domain;
    decision->header.fields.bfir_id = note->bfir_id;
    decision->payload.type = is_ipv6 ? PAYLOAD_IPV6 : PAYLOAD_IPV4;
    decision->in.length = packet->length;
    decision->payload.length = packet->length;
    decision->route.imposes = false;
    return (int)check_delivery(packet->ip, packet->end, false, decision);
}

/* BIER in UDP over IPv4. It is sent without a UDP checksum, as RFC 7510 section 3 recommends. */
#pragma once

#include "encapsulations/udp.h"

#define udp_ipv4_is(encapsulation) ((encapsulation) == BIER_UDP_IPV4)
#define udp_ipv4_outer_ethertype() bpf_htons(ETH_P_IP)
#define udp_ipv4_outer_length() sizeof(struct udp_ipv4)

enum { IPV4_WITHOUT_OPTIONS = 0x45 }; /* its first octet */

static __always_inline __be32 ipv4_in(const struct bier_address* address) {
    return ((const __be32*)address)[3];
}

static __always_inline bool is_for_udp_ipv4(const struct packet* packet,
                                            const struct bier_router* self) {
    const struct udp_ipv4* outer = packet->ip;
    return packet->ethertype == udp_ipv4_outer_ethertype() && self->has_udp_ipv4 &&
           (void*)(outer + 1) <= packet->end && outer->ip.daddr == ipv4_in(&self->udp_ipv4) &&
           outer->ip.protocol == IPPROTO_UDP && outer->udp.dest == bpf_htons(BIER_UDP_PORT) &&
           *(const __u8*)outer == IPV4_WITHOUT_OPTIONS &&
           !(outer->ip.frag_off & bpf_htons(IPV4_OFFSET_MASK));
}

static __always_inline bool udp_ipv4_recognize(const struct packet* packet,
                                               struct arrival* arrival) {
    arrival->encapsulation = BIER_UDP_IPV4;
    return is_for_udp_ipv4(packet, arrival->router) &&
           is_own_label(packet->ip + sizeof(struct udp_ipv4), packet->end, arrival);
}

static __always_inline bool udp_ipv4_has_wrong_label(const struct packet* packet,
                                                     const struct arrival* arrival) {
    return is_for_udp_ipv4(packet, arrival->router) &&
           looks_like_bier(packet->ip + sizeof(struct udp_ipv4), packet->end);
}

static __always_inline bool udp_ipv4_has_good_sum(void* context, enum via path, __u32 start,
                                                  const struct packet* packet,
                                                  const struct arrival* arrival) {
    const struct udp_ipv4* outer = packet->ip;
    return (void*)(outer + 1) <= packet->end &&
           (!outer->udp.check || verify_udp(context, path, start + offsetof(struct iphdr, saddr),
                                            sizeof(outer->ip.saddr), &outer->udp, arrival));
}

/* All but the addresses and the UDP checksum. `length` is what the frame has. */
static __always_inline int check_udp_ipv4(const struct udp_ipv4* outer, __u32 length) {
    const __u32 total = bpf_ntohs(outer->ip.tot_len);
    if (fold_checksum(sum_of_ipv4(&outer->ip)) != 0xffff || total < sizeof(outer->ip))
        return BIER_DROP_BAD_IP_HEADER;
    if (outer->ip.frag_off & bpf_htons(IPV4_MORE_FRAGMENTS))
        return BIER_DROP_BAD_FRAGMENT;
    return total > length ? BIER_DROP_TRUNCATED
                          : check_udp_length(&outer->udp, total - (__u32)sizeof(outer->ip));
}

/* Makes it the next hop's header, but for its lengths, destination and IP checksum. */
static __always_inline bool renew_udp_ipv4(struct udp_ipv4* outer, const struct bier_fields* fields,
                                           const struct bier_router* self, __u32 traffic_class) {
    *(__u8*)outer = IPV4_WITHOUT_OPTIONS;
    outer->ip.tos = traffic_class & DSCP_MASK;
    outer->ip.id = 0;
    outer->ip.frag_off = bpf_htons(IPV4_DONT_FRAGMENT);
    outer->ip.ttl = self->hop_limit;
    outer->ip.protocol = IPPROTO_UDP;
    outer->ip.saddr = ipv4_in(&self->udp_ipv4);
    write_ports(&outer->udp, fields);
    outer->udp.check = 0;
    return true;
}

static __always_inline int udp_ipv4_read_outer(const struct packet* packet,
                                               const struct arrival* arrival, int found,
                                               struct decision* decision,
                                               const struct bier_fields** fields) {
    const struct udp_ipv4* outer = packet->ip;
    *fields = (const void*)(outer + 1);
    if ((void*)(*fields + 1) > packet->end)
        return BIER_DROP_TRUNCATED;
    struct bier_address sender;
    map_ipv4(&sender, outer->ip.saddr);
    const int verdict = check_udp_sender(&sender, arrival, &decision->in)
                            ?: check_udp_ipv4(outer, packet->length) ?: -found
                            ?: check_label(*fields, packet->end);
    if (verdict != ACCEPTED)
        return verdict;
    decision->in.length = bpf_ntohs(outer->ip.tot_len);
    decision->in.has_checksum = outer->udp.check;
    decision->header.udp_ipv4 = *outer;
    renew_udp_ipv4(&decision->header.udp_ipv4, *fields, arrival->router, outer->ip.tos);
    return ACCEPTED;
}

static __always_inline bool udp_ipv4_set_length(struct udp_ipv4* to, __u32 length) {
    to->ip.tot_len = bpf_htons((__u16)length);
    to->udp.len = bpf_htons((__u16)(length - sizeof(to->ip)));
    return true;
}

static __always_inline bool udp_ipv4_impose(struct headers* header, const struct payload* payload,
                                            const struct bier_router* self,
                                            const struct bier_address* source
                                            __attribute__((unused)),
                                            __u32 traffic_class) {
    return impose_label(header, payload, self, traffic_class) &&
           renew_udp_ipv4(&header->udp_ipv4, &header->fields, self, traffic_class) &&
           udp_ipv4_set_length(&header->udp_ipv4, header->overhead + payload->length);
}

static __always_inline bool udp_ipv4_write_shared(struct udp_ipv4* to, const void* end,
                                                  const struct headers* header) {
    if ((void*)(to + 1) > end)
        return false;
    *to = header->udp_ipv4;
    return true;
}

static __always_inline void* udp_ipv4_readdress(struct udp_ipv4* outer, const void* end,
                                                const struct bier_address* destination) {
    if ((void*)(outer + 1) > end)
        return NULL;
    outer->ip.daddr = ipv4_in(destination);
    set_ipv4_checksum(&outer->ip);
    return outer + 1;
}

static __always_inline bool udp_ipv4_mark_whole(struct udp_ipv4* outer,
                                                const struct headers* header) {
    set_ipv4_checksum(&outer->ip);
    outer->udp.check = 0;
    return rewrite_proto((void*)(outer + 1), header);
}

static __always_inline bool udp_ipv4_admit_to_lane(const struct packet* packet,
                                                   const struct arrival* arrival,
                                                   const struct bier_bift* bift
                                                   __attribute__((unused))) {
    const struct udp_ipv4* outer = packet->ip;
    struct bier_address sender;
    map_ipv4(&sender, outer->ip.saddr);
    return bpf_ntohs(outer->ip.tot_len) == packet->length &&
           check_udp_ipv4(outer, packet->length) == ACCEPTED &&
           check_label((const void*)(outer + 1), packet->end) == ACCEPTED &&
           (!outer->udp.check ||
            !holds_pseudo_header_sum(
                &outer->udp, sum_of_addresses(&outer->ip.saddr, sizeof(outer->ip.saddr)))) &&
           find_listed_source(arrival->generation, &sender);
}

static __always_inline bool udp_ipv4_count_hop(struct udp_ipv4* outer,
                                               const struct bier_router* self) {
    return renew_udp_ipv4(outer, (const void*)(outer + 1), self, outer->ip.tos);
}

static __always_inline int udp_ipv4_find_in_capture(const struct capture* capture,
                                                    __u32 option_type __attribute__((unused))) {
    return captured_ethertype(capture) == udp_ipv4_outer_ethertype() &&
                   capture->frame[ETH_HLEN + offsetof(struct iphdr, protocol)] == IPPROTO_UDP
               ? find_behind_udp(capture, ETH_HLEN + sizeof(struct iphdr))
               : 0;
}

#define udp_ipv4_write_outer(to, end, whole, header, output)                                      \
    (udp_ipv4_write_shared(to, end, header) ? udp_ipv4_readdress(to, end, &(output)->destination) \
                                            : NULL)
#define udp_ipv4_write_sum(...) true
#define udp_ipv4_recognized_by(...) 0
#define udp_ipv4_find_header(...) \
    (udp_ipv4_has_good_sum(__VA_ARGS__) ? 0 : -BIER_DROP_BAD_UDP_CHECKSUM)
#define udp_ipv4_has_length() true
#define udp_ipv4_has_usual_header(...) true
#define udp_ipv4_check_bift take_service_of_bift
#define udp_ipv4_payload_type type_by_proto
#define udp_ipv4_decrement_ttl decrement_bier_ttl
#define udp_ipv4_has_outer_fragments knows_fragment_proto
#define udp_ipv4_is_fragment has_fragment_proto
#define udp_ipv4_announce announce_by_proto
#define udp_ipv4_find_ingress find_ingress_by_id

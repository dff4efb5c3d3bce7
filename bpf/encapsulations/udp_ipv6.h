/* BIER in UDP over IPv6. It needs a UDP checksum, unless the file waives that (RFC 7510
 * section 3.1). */
#pragma once

#include "encapsulations/udp.h"

#define udp_ipv6_is(encapsulation) ((encapsulation) == BIER_UDP_IPV6)
#define udp_ipv6_outer_ethertype() bpf_htons(ETH_P_IPV6)
#define udp_ipv6_outer_length() sizeof(struct udp_ipv6)

/* In the checksum's place until write_sum(). It adds nothing to a sum. */
enum { CHECKSUM_TO_COME = 0xffff };

static __always_inline __u32 udp_ipv6_recognized_by(__be16 ethertype,
                                                    const struct bier_router* self) {
    return self->has_udp_ipv6 && ethertype == udp_ipv6_outer_ethertype()
               ? sizeof(struct udp_ipv6) + sizeof(struct bier_fields)
               : 0;
}

static __always_inline bool is_for_udp_ipv6(const struct packet* packet,
                                            const struct bier_router* self) {
    const struct udp_ipv6* outer = packet->ip;
    return self->has_udp_ipv6 && packet->ethertype == udp_ipv6_outer_ethertype() &&
           (void*)(outer + 1) <= packet->end && outer->ip.next_header == IPPROTO_UDP &&
           outer->udp.dest == bpf_htons(BIER_UDP_PORT) &&
           same_address(&outer->ip.destination, &self->udp_ipv6);
}

static __always_inline bool udp_ipv6_recognize(const struct packet* packet,
                                               struct arrival* arrival) {
    arrival->encapsulation = BIER_UDP_IPV6;
    return is_for_udp_ipv6(packet, arrival->router) &&
           is_own_label(packet->ip + sizeof(struct udp_ipv6), packet->end, arrival);
}

static __always_inline bool udp_ipv6_has_wrong_label(const struct packet* packet,
                                                     const struct arrival* arrival) {
    return is_for_udp_ipv6(packet, arrival->router) &&
           looks_like_bier(packet->ip + sizeof(struct udp_ipv6), packet->end);
}

static __always_inline bool udp_ipv6_has_good_sum(void* context, enum via path, __u32 start,
                                                  const struct packet* packet,
                                                  const struct arrival* arrival) {
    const struct udp_ipv6* outer = packet->ip;
    if ((void*)(outer + 1) > packet->end)
        return false;
    return outer->udp.check ? verify_udp(context, path, start + offsetof(struct bier_ipv6, source),
                                         sizeof(outer->ip.source), &outer->udp, arrival)
                            : arrival->router->zero_checksum != BIER_ZERO_CHECKSUM_REFUSE;
}

/* All but the addresses and the UDP checksum. `length` is what the frame has. */
static __always_inline int check_udp_ipv6(const struct udp_ipv6* outer, __u32 length) {
    const __u32 room = bpf_ntohs(outer->ip.payload_length);
    if (*(const __u8*)outer >> 4 != 6)
        return BIER_DROP_BAD_IP_HEADER;
    return sizeof(outer->ip) + room > length ? BIER_DROP_TRUNCATED
                                             : check_udp_length(&outer->udp, room);
}

static __always_inline __u32 traffic_class_of(const struct bier_ipv6* ip) {
    return bpf_ntohl(ip->version_class_label) >> 20;
}

/* Makes it the next hop's header, but for its lengths, destination and checksum. */
static __always_inline bool renew_udp_ipv6(struct udp_ipv6* outer, const struct bier_fields* fields,
                                           const struct bier_router* self, __u32 traffic_class) {
    outer->ip.version_class_label =
        bpf_htonl(6U << 28 | (traffic_class & DSCP_MASK) << 20 | entropy_of(fields));
    outer->ip.next_header = IPPROTO_UDP;
    outer->ip.hop_limit = self->hop_limit;
    outer->ip.source = self->udp_ipv6;
    write_ports(&outer->udp, fields);
    outer->udp.check = self->zero_checksum == BIER_ZERO_CHECKSUM_SEND ? 0 : CHECKSUM_TO_COME;
    return true;
}

static __always_inline int udp_ipv6_read_outer(const struct packet* packet,
                                               const struct arrival* arrival, int found,
                                               struct decision* decision,
                                               const struct bier_fields** fields) {
    const struct udp_ipv6* outer = packet->ip;
    *fields = (const void*)(outer + 1);
    if ((void*)(*fields + 1) > packet->end)
        return BIER_DROP_TRUNCATED;
    const int verdict = check_udp_sender(&outer->ip.source, arrival, &decision->in)
                            ?: check_udp_ipv6(outer, packet->length) ?: -found
                            ?: check_label(*fields, packet->end);
    if (verdict != ACCEPTED)
        return verdict;
    decision->in.length = BIER_IPV6_HEADER_LENGTH + (__u32)bpf_ntohs(outer->ip.payload_length);
    decision->in.has_checksum = outer->udp.check;
    decision->header.udp_ipv6.ip.payload_length = outer->ip.payload_length;
    decision->header.udp_ipv6.udp.len = outer->udp.len;
    renew_udp_ipv6(&decision->header.udp_ipv6, *fields, arrival->router,
                   traffic_class_of(&outer->ip));
    return ACCEPTED;
}

static __always_inline bool udp_ipv6_set_length(struct udp_ipv6* to, __u32 length) {
    to->ip.payload_length = to->udp.len = bpf_htons((__u16)(length - sizeof(to->ip)));
    return true;
}

static __always_inline bool udp_ipv6_impose(struct headers* header, const struct payload* payload,
                                            const struct bier_router* self,
                                            const struct bier_address* source
                                            __attribute__((unused)),
                                            __u32 traffic_class) {
    return impose_label(header, payload, self, traffic_class) &&
           renew_udp_ipv6(&header->udp_ipv6, &header->fields, self, traffic_class) &&
           udp_ipv6_set_length(&header->udp_ipv6, header->overhead + payload->length);
}

static __always_inline bool udp_ipv6_write_shared(struct udp_ipv6* to, const void* end,
                                                  const struct headers* header) {
    if ((void*)(to + 1) > end)
        return false;
    *to = header->udp_ipv6;
    return true;
}

static __always_inline void* udp_ipv6_readdress(struct udp_ipv6* outer, const void* end,
                                                const struct bier_address* destination) {
    if ((void*)(outer + 1) > end)
        return NULL;
    outer->ip.destination = *destination;
    return outer + 1;
}

static __always_inline bool write_udp_ipv6_sum(void* context, enum via path) {
    enum { AT = ETH_HLEN + offsetof(struct udp_ipv6, udp.len) };
    __be16 field[2]; /* the length and the checksum */
    if (load(context, path, AT, field, sizeof(field)))
        return false;
    if (!field[1])
        return true;
    const __u16 sum =
        sum_with_addresses(context, path, ETH_HLEN + offsetof(struct bier_ipv6, source),
                           sizeof(struct bier_address), IPPROTO_UDP, bpf_ntohs(field[0]));
    if (sum != 0xffff) /* 0 would stand for no checksum */
        field[1] = (__u16)~sum;
    return sum && !(path == PATH_XDP ? bpf_xdp_store_bytes(context, AT, field, sizeof(field))
                                     : bpf_skb_store_bytes(context, AT, field, sizeof(field),
                                                           BPF_F_RECOMPUTE_CSUM));
}

__noinline int xdp_write_udp_sum(struct xdp_md* context) {
    return write_udp_ipv6_sum(context, PATH_XDP);
}

__noinline int tc_write_udp_sum(struct __sk_buff* skb) {
    return write_udp_ipv6_sum(skb, PATH_TC);
}

/* `outer` is the header as it was written, which spares a packet without a checksum the call. */
static __always_inline bool udp_ipv6_write_sum(void* context, enum via path,
                                               const struct udp_ipv6* outer, const void* end) {
    if ((void*)(outer + 1) > end)
        return false;
    return !outer->udp.check ||
           (path == PATH_XDP ? xdp_write_udp_sum(context) : tc_write_udp_sum(context));
}

static __always_inline bool udp_ipv6_mark_whole(struct udp_ipv6* outer,
                                                const struct headers* header) {
    if (outer->udp.check)
        outer->udp.check = CHECKSUM_TO_COME;
    return rewrite_proto((void*)(outer + 1), header);
}

static __always_inline bool udp_ipv6_admit_to_lane(const struct packet* packet,
                                                   const struct arrival* arrival,
                                                   const struct bier_bift* bift
                                                   __attribute__((unused))) {
    const struct udp_ipv6* outer = packet->ip;
    return sizeof(outer->ip) + bpf_ntohs(outer->ip.payload_length) == packet->length &&
           check_udp_ipv6(outer, packet->length) == ACCEPTED &&
           check_label((const void*)(outer + 1), packet->end) == ACCEPTED &&
           (!outer->udp.check ||
            !holds_pseudo_header_sum(
                &outer->udp, sum_of_addresses(&outer->ip.source, sizeof(outer->ip.source)))) &&
           find_listed_source(arrival->generation, &outer->ip.source);
}

static __always_inline bool udp_ipv6_count_hop(struct udp_ipv6* outer,
                                               const struct bier_router* self) {
    return renew_udp_ipv6(outer, (const void*)(outer + 1), self, traffic_class_of(&outer->ip));
}

static __always_inline int udp_ipv6_find_in_capture(const struct capture* capture,
                                                    __u32 option_type __attribute__((unused))) {
    return captured_ethertype(capture) == udp_ipv6_outer_ethertype() &&
                   capture->frame[ETH_HLEN + offsetof(struct bier_ipv6, next_header)] == IPPROTO_UDP
               ? find_behind_udp(capture, ETH_HLEN + sizeof(struct bier_ipv6))
               : 0;
}

#define udp_ipv6_write_outer(to, end, whole, header, output)                                      \
    (udp_ipv6_write_shared(to, end, header) ? udp_ipv6_readdress(to, end, &(output)->destination) \
                                            : NULL)
#define udp_ipv6_find_header(...) \
    (udp_ipv6_has_good_sum(__VA_ARGS__) ? 0 : -BIER_DROP_BAD_UDP_CHECKSUM)
#define udp_ipv6_has_length() true
#define udp_ipv6_has_usual_header(...) true
#define udp_ipv6_check_bift take_service_of_bift
#define udp_ipv6_payload_type type_by_proto
#define udp_ipv6_decrement_ttl decrement_bier_ttl
#define udp_ipv6_has_outer_fragments knows_fragment_proto
#define udp_ipv6_is_fragment has_fragment_proto
#define udp_ipv6_announce announce_by_proto
#define udp_ipv6_find_ingress find_ingress_by_id

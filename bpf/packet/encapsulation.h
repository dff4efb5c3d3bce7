/*
 * All that differs between the encapsulations. Another one needs a case in each function here, in
 * bier_overhead() and in classify(), and a row in loader/config/encapsulation.hpp.
 */
#pragma once

#include "packet/headers.h"

enum {
    NEXT_HEADER_ETHERIP = 97, /* draft -00 puts the bare frame behind it */
    NEXT_HEADER_ETHERNET = 143,
    DSCP_MASK = 0xfc,
};

static __always_inline bool has_ipv6_header(const struct decision* decision) {
    return decision->encapsulation != BIER_ETHERNET;
}

static __always_inline bool uses_ttl(const struct decision* decision) {
    return decision->encapsulation != BIER_BIERV6_MULTICAST;
}

static __always_inline __be16 outer_ethertype(const struct decision* decision) {
    return has_ipv6_header(decision) ? bpf_htons(ETH_P_IPV6) : bpf_htons(BIER_ETHERTYPE);
}

static __always_inline __u8 next_header_of_frames(const struct decision* decision) {
    return decision->encapsulation == BIER_BIERV6 ? NEXT_HEADER_ETHERNET : NEXT_HEADER_ETHERIP;
}

/* Whether a packet may have come that way for this BIFT. */
static __always_inline enum bier_drop check_arrival(enum traffic traffic, __u32 end_bier,
                                                    const struct bier_bift* bift) {
    if (traffic == FOR_BIER_GROUP
            ? bift->encapsulation != BIER_BIERV6_MULTICAST
            : (traffic == BIER_IN_ETHERNET) != (bift->encapsulation == BIER_ETHERNET))
        return BIER_DROP_WRONG_ENCAPSULATION;
    return traffic == FOR_END_BIER && end_bier != bift->end_bier ? BIER_DROP_WRONG_END_BIER
                                                                 : BIER_DROP_NONE;
}

/* Checks what precedes the BIER header, once the IPv6 header is known to be there, and copies it
 * into the decision. */
static __always_inline enum bier_drop read_ipv6_outer(const struct packet* packet, __u64 skipped,
                                                      struct decision* decision,
                                                      const struct bier_fields** fields) {
    const struct bier_ipv6* ip = packet->ip;
    const struct bier_option* option = (const void*)(ip + 1) + skipped;
    barrier_var(option); /* so that the pointer checked is the one read through */
    if ((void*)(option + 1) > packet->end)
        return BIER_DROP_TRUNCATED;
    if (bpf_ntohl(ip->version_class_label) >> 28 != 6)
        return BIER_DROP_BAD_IP_HEADER;
    decision->length = BIER_IPV6_HEADER_LENGTH + (__u32)bpf_ntohs(ip->payload_length);
    if (decision->length > packet->length)
        return BIER_DROP_TRUNCATED;
    if (option->hdr_ext_len == 0 || option->length != (option->hdr_ext_len * 8) + 4)
        return BIER_DROP_BAD_OPTION_LENGTH;
    if (option->next_header == IPPROTO_HOPOPTS || option->next_header == IPPROTO_ROUTING)
        return BIER_DROP_BAD_HEADER_ORDER;
    if (decision->length < skipped + bier_overhead(BIER_BIERV6, option->hdr_ext_len - 1U))
        return BIER_DROP_TRUNCATED;
    decision->header.ipv6 = *ip;
    decision->header.option = *option;
    decision->skipped = (__u16)skipped;
    *fields = (const void*)(option + 1);
    return BIER_DROP_NONE;
}

static __always_inline enum payload read_payload_type(const struct decision* decision) {
    if (!has_ipv6_header(decision)) {
        const __u32 proto = bpf_ntohs(decision->header.fields.oam_dscp_proto) & BIER_PROTO_MASK;
        if (proto == BIER_PROTO_IPV4)
            return PAYLOAD_IPV4;
        if (proto == BIER_PROTO_IPV6)
            return PAYLOAD_IPV6;
        return proto == BIER_PROTO_ETHERNET ? PAYLOAD_FRAME : PAYLOAD_OTHER;
    }
    const __u8 next = decision->header.option.next_header;
    if (next == IPPROTO_IPIP)
        return PAYLOAD_IPV4;
    if (next == IPPROTO_IPV6)
        return PAYLOAD_IPV6;
    if (next == IPPROTO_FRAGMENT || next == IPPROTO_AH || next == IPPROTO_ESP)
        return PAYLOAD_FOR_KERNEL;
    return next == next_header_of_frames(decision) ? PAYLOAD_FRAME : PAYLOAD_OTHER;
}

/* The header of a BFIR, but for the destination and BIFT-id, which differ between copies. */
static __always_inline void prepare_header(struct decision* decision,
                                           const struct bier_router* self,
                                           const struct bier_address* source, __u32 traffic_class,
                                           __u32 entropy) {
    struct bier_header* header = &decision->header;
    const __u32 payload = decision->payload;
    header->fields.bift_id_ttl = bpf_htonl(BIER_S_BIT | (uses_ttl(decision) ? self->ttl : 0U));
    header->fields.version_bsl_entropy =
        bpf_htonl((__u32)decision->flow.bsl_code << BIER_BSL_SHIFT | entropy);
    header->fields.bfir_id = bpf_htons(decision->flow.bfir_id);
    if (!has_ipv6_header(decision)) {
        const __u32 ip_proto = payload == PAYLOAD_IPV4 ? BIER_PROTO_IPV4 : BIER_PROTO_IPV6;
        header->fields.oam_dscp_proto =
            bpf_htons((__u16)((traffic_class >> 2) << BIER_DSCP_SHIFT |
                              (payload == PAYLOAD_FRAME ? BIER_PROTO_ETHERNET : ip_proto)));
        return;
    }
    header->fields.oam_dscp_proto = 0;
    header->ipv6.version_class_label =
        bpf_htonl(6U << 28 | (traffic_class & DSCP_MASK) << 20 | entropy);
    header->ipv6.payload_length =
        bpf_htons((__u16)(decision->payload_length + decision->overhead - BIER_IPV6_HEADER_LENGTH));
    header->ipv6.next_header = IPPROTO_DSTOPTS;
    header->ipv6.hop_limit = self->hop_limit;
    header->ipv6.source = *source;
    if (payload == PAYLOAD_FRAME)
        header->option.next_header = next_header_of_frames(decision);
    else if (payload == PAYLOAD_FOR_KERNEL)
        header->option.next_header = IPPROTO_ESP;
    else
        header->option.next_header = payload == PAYLOAD_IPV4 ? IPPROTO_IPIP : IPPROTO_IPV6;
    header->option.hdr_ext_len = (__u8)(decision->words + 1);
    header->option.type = self->option_type;
    header->option.length = (__u8)((decision->words * 8) + 12);
}

/* What all of a packet's copies have alike ahead of the BIER header. */
static __always_inline bool write_shared_outer(void* start, const void* end,
                                               const struct decision* decision) {
    struct bier_header* header = start;
    if (!has_ipv6_header(decision))
        return true;
    if ((void*)&header->fields > end)
        return false;
    header->ipv6 = decision->header.ipv6;
    header->option = decision->header.option;
    return true;
}

/*
 * Writes what precedes the BIER header, and returns where that goes. Unless `whole`, the packet has
 * these headers already, and only what a hop changes is written.
 */
static __always_inline struct bier_fields* write_outer(void* start, const void* end, bool whole,
                                                       const struct decision* decision,
                                                       const struct bier_output* output) {
    if (!has_ipv6_header(decision))
        return start;
    struct bier_header* header = start;
    if ((void*)&header->fields > end || (whole && !write_shared_outer(start, end, decision)))
        return NULL;
    header->ipv6.hop_limit = decision->header.ipv6.hop_limit;
    header->ipv6.destination = output->destination;
    return (void*)&header->fields + (whole ? 0 : decision->skipped % (2 * MAX_SKIPPED));
}

/*
 * BIERv6 (draft-xie-bier-ipv6-encapsulation): the BIER header is an IPv6 destination option. In
 * draft -08 each copy goes to the neighbour's End.BIER address. In draft -00 it may go to the group
 * FF0X::AB37, and only the Hop Limit counts hops.
 */
#pragma once

#include "encapsulations/ip.h"
#include "host/own_sockets.h"
#include "monitor/capture.h"
#include "packet/headers.h"

#define bierv6_is(encapsulation) ((encapsulation) <= BIER_BIERV6_MULTICAST)
#define bierv6_outer_ethertype() bpf_htons(ETH_P_IPV6)
#define bierv6_has_length() true
#define bierv6_outer_length() offsetof(struct bier_header, fields)
#define bierv6_has_outer_fragments(decision) true
#define bierv6_has_wrong_label(...) false
#define bierv6_has_good_sum(...) true
#define bierv6_write_sum(...) true
#define bierv6_recognized_by(...) 0

/* FF0X::AB37. */
static __always_inline bool is_bier_group(const struct bier_address* group) {
    const __u64 high = bpf_be64_to_cpu(bier_address_half(group, 0));
    return (high & ~(0xfULL << 48)) == 0xffULL << 56 &&
           (BIER_GROUP_SCOPES >> ((high >> 48) & 0xf)) & 1 &&
           bier_address_half(group, 1) == bpf_cpu_to_be64(BIER_ETHERTYPE);
}

static __always_inline bool bierv6_recognize(const struct packet* packet, struct arrival* arrival) {
    const struct bier_router* self = arrival->router;
    const struct bier_ipv6* ip = packet->ip;
    if (packet->ethertype != bierv6_outer_ethertype() || (void*)(ip + 1) > packet->end)
        return false;
    arrival->encapsulation = BIER_BIERV6;
    arrival->address = (struct bier_own_address){1, self->is_bfr_prefix, 0};
    if (same_address(&ip->destination, &self->end_bier))
        return true;
    const struct bier_own_address* own =
        self->has_more_end_biers ? find_in(&addresses_gen, arrival->generation, &ip->destination)
                                 : NULL;
    if (own && own->end_bier) {
        arrival->address = *own;
        return true;
    }
    arrival->encapsulation = BIER_BIERV6_MULTICAST;
    arrival->address = (struct bier_own_address){};
    return self->has_bier_group && is_bier_group(&ip->destination);
}

static __always_inline int bierv6_find_header(void* context, enum via path, __u32 start,
                                              const struct packet* packet,
                                              const struct arrival* arrival) {
    const __u32 type = arrival->router->option_type;
    if (starts_with_bier_option(packet, type))
        return 0;
    const int walked = path == PATH_XDP ? xdp_walk_headers(context, start, type)
                                        : tc_walk_headers(context, start, type);
    if (walked != -BIER_DROP_NO_BIER_OPTION || !arrival->address.end_bier)
        return walked;
    const int is_own =
        path == PATH_XDP ? xdp_is_for_client(context) : tc_is_for_client(context, start);
    return is_own ? FOUND_OWN_TRAFFIC : walked;
}

/* `walked` is what bierv6_find_header() gives for the packet. */
static __always_inline int check_sender(const struct packet* packet, const struct arrival* arrival,
                                        int walked, struct reception* in) {
    const struct bier_header* header = packet->ip;
    if ((void*)&header->option > packet->end || walked == FOUND_OWN_TRAFFIC)
        return FOR_KERNEL;
    /* Lines 7 and 8 of the draft's pseudo-code. */
    const bool is_icmp = walked == FOUND_ICMP || (walked == 0 && header->ipv6.hop_limit == 0 &&
                                                  (void*)&header->fields <= packet->end &&
                                                  header->option.next_header == IPPROTO_ICMPV6);
    const bool for_kernel =
        is_icmp || (walked == -BIER_DROP_NO_BIER_OPTION && arrival->address.is_bfr_prefix);
    const bool is_access = arrival->port->is_access;
    if (for_kernel && !(is_access && arrival->router->has_block))
        return FOR_KERNEL;

    const struct bier_source* source = find_source(&header->ipv6.source, arrival);
    if (is_access && !(source && source->enters_here))
        return BIER_DROP_ACCESS_PORT;
    if (!source)
        return BIER_DROP_UNTRUSTED_SOURCE;
    in->service = source->service;
    in->outside = source->outside;
    if (for_kernel)
        return FOR_KERNEL;
    return walked < 0 ? -walked : ACCEPTED;
}

static __always_inline int bierv6_read_outer(const struct packet* packet,
                                             const struct arrival* arrival, int walked,
                                             struct decision* decision,
                                             const struct bier_fields** fields) {
    const int verdict = check_sender(packet, arrival, walked, &decision->in);
    if (verdict != ACCEPTED)
        return verdict;
    barrier_var(walked); /* the compiler knows its range, but the verifier does not */
    const __u64 skipped = (__u32)walked % (2 * MAX_SKIPPED);
    const struct bier_ipv6* ip = packet->ip;
    const struct bier_option* option = (const void*)(ip + 1) + skipped;
    barrier_var(option); /* so that the pointer checked is the one read through */
    if ((void*)(option + 1) > packet->end)
        return BIER_DROP_TRUNCATED;
    if (bpf_ntohl(ip->version_class_label) >> 28 != 6)
        return BIER_DROP_BAD_IP_HEADER;
    decision->in.length = BIER_IPV6_HEADER_LENGTH + (__u32)bpf_ntohs(ip->payload_length);
    if (decision->in.length > packet->length)
        return BIER_DROP_TRUNCATED;
    if (option->hdr_ext_len == 0 || option->length != (option->hdr_ext_len * 8) + 4)
        return BIER_DROP_BAD_OPTION_LENGTH;
    if (option->next_header == IPPROTO_HOPOPTS || option->next_header == IPPROTO_ROUTING)
        return BIER_DROP_BAD_HEADER_ORDER;
    if (decision->in.length < skipped + bier_overhead(BIER_BIERV6, option->hdr_ext_len - 1U))
        return BIER_DROP_TRUNCATED;
    decision->header.bierv6.ipv6 = *ip;
    decision->header.bierv6.option = *option;
    decision->header.skipped = (__u16)skipped;
    *fields = (const void*)(option + 1);
    return ACCEPTED;
}

/* A BIFT of draft -00 takes unicast too, from a neighbour that is not adjacent. */
static __always_inline int bierv6_check_bift(const struct arrival* arrival,
                                             const struct bier_bift* bift,
                                             const struct decision* decision) {
    const __u32 end_bier = arrival->address.end_bier;
    if (end_bier ? !bierv6_is(bift->encapsulation) : bift->encapsulation != BIER_BIERV6_MULTICAST)
        return BIER_DROP_WRONG_ENCAPSULATION;
    if (end_bier && end_bier != bift->end_bier)
        return BIER_DROP_WRONG_END_BIER;
    return bift->words + 1 == decision->header.bierv6.option.hdr_ext_len ? BIER_DROP_NONE
                                                                         : BIER_DROP_BAD_BSL;
}

static __always_inline int bierv6_decrement_ttl(struct headers* header) {
    const __u32 hop_limit = header->bierv6.ipv6.hop_limit--;
    if (hop_limit == 0)
        return BIER_DROP_HOP_LIMIT_EXPIRED;
    const int expiry = header->encapsulation == BIER_BIERV6 ? decrement_bier_ttl(header) : 0;
    return expiry == 0 && hop_limit == 1 ? -BIER_DROP_HOP_LIMIT_EXPIRED : expiry;
}

/* Proto means something only for OAM (draft -05 section 3.1). */
static __always_inline int bierv6_payload_type(const struct headers* header) {
    const __u8 next = header->bierv6.option.next_header;
    return next == IPPROTO_NONE && proto_of(header) == BIER_PROTO_OAM ? PAYLOAD_OAM
                                                                      : type_behind(next, header);
}

#define bierv6_is_fragment(header) ((header)->bierv6.option.next_header == IPPROTO_FRAGMENT)

static __always_inline __u8 bierv6_announce(struct headers* header, __u8 next_header) {
    const __u8 earlier = header->bierv6.option.next_header;
    header->bierv6.option.next_header = next_header;
    return earlier;
}

static __always_inline bool bierv6_mark_whole(struct bier_header* to,
                                              const struct headers* header) {
    to->option.next_header = header->bierv6.option.next_header;
    return true;
}

static __always_inline __u32 bierv6_find_ingress(struct decision* decision,
                                                 const struct arrival* arrival) {
    const struct bier_address address = decision->header.bierv6.ipv6.source;
    const struct bier_source* source = find_source(&address, arrival);
    decision->ingress = address;
    return source ? source->first_reassembly : 0;
}

static __always_inline bool bierv6_set_length(struct bier_header* to, __u32 length) {
    to->ipv6.payload_length = bpf_htons((__u16)(length - BIER_IPV6_HEADER_LENGTH));
    return true;
}

static __always_inline bool bierv6_impose(struct headers* header, const struct payload* payload,
                                          const struct bier_router* self,
                                          const struct bier_address* source, __u32 traffic_class) {
    struct bier_header* outer = &header->bierv6;
    header->fields.bift_id_ttl =
        bpf_htonl(BIER_S_BIT | (header->encapsulation == BIER_BIERV6 ? self->ttl : 0U));
    header->fields.oam_dscp_proto = 0;
    outer->ipv6.version_class_label =
        bpf_htonl(6U << 28 | (traffic_class & DSCP_MASK) << 20 | entropy_of(&header->fields));
    outer->ipv6.next_header = IPPROTO_DSTOPTS;
    outer->ipv6.hop_limit = self->hop_limit;
    outer->ipv6.source = *source;
    outer->option = (struct bier_option){IPPROTO_ESP, (__u8)(header->words + 1), self->option_type,
                                         (__u8)((header->words * 8) + 12)};
    if (payload->type != PAYLOAD_FOR_KERNEL)
        outer->option.next_header = next_header_for(payload->type, header);
    return bierv6_set_length(outer, header->overhead + payload->length);
}

static __always_inline bool bierv6_write_shared(struct bier_header* to, const void* end,
                                                const struct headers* header) {
    if ((void*)&to->fields > end)
        return false;
    to->ipv6 = header->bierv6.ipv6;
    to->option = header->bierv6.option;
    return true;
}

static __always_inline void* bierv6_write_outer(struct bier_header* to, const void* end, bool whole,
                                                const struct headers* header,
                                                const struct bier_output* output) {
    if ((void*)&to->fields > end || (whole && !bierv6_write_shared(to, end, header)))
        return NULL;
    to->ipv6.hop_limit = header->bierv6.ipv6.hop_limit;
    to->ipv6.destination = output->destination;
    return (void*)&to->fields + (whole ? 0 : header->skipped % (2 * MAX_SKIPPED));
}

#define bierv6_has_usual_header(packet, arrival) \
    starts_with_bier_option(packet, (arrival)->router->option_type)

static __always_inline bool bierv6_admit_to_lane(const struct packet* packet,
                                                 const struct arrival* arrival,
                                                 const struct bier_bift* bift) {
    const struct bier_header* header = packet->ip;
    const __u32 words = bift->words;
    return bierv6_has_usual_header(packet, arrival) &&
           arrival->address.end_bier == bift->end_bier && *(const __u8*)header >> 4 == 6 &&
           header->ipv6.hop_limit > 1 &&
           BIER_IPV6_HEADER_LENGTH + (__u32)bpf_ntohs(header->ipv6.payload_length) ==
               packet->length &&
           header->option.hdr_ext_len == words + 1 && header->option.length == (words * 8) + 12 &&
           header->option.next_header != IPPROTO_HOPOPTS &&
           header->option.next_header != IPPROTO_ROUTING &&
           find_listed_source(arrival->generation, &header->ipv6.source);
}

#define bierv6_count_hop(start, ...) (((struct bier_header*)(start))->ipv6.hop_limit--, true)

static __always_inline void* bierv6_readdress(struct bier_header* header, const void* end,
                                              const struct bier_address* destination) {
    if ((void*)&header->fields > end)
        return NULL;
    header->ipv6.destination = *destination;
    return &header->fields;
}

static __always_inline int bierv6_find_in_capture(const struct capture* capture,
                                                  __u32 option_type) {
    __u32 offset = ETH_HLEN + BIER_IPV6_HEADER_LENGTH;
    __u8 type = capture->frame[ETH_HLEN + offsetof(struct bier_ipv6, next_header)];
    for (int i = 0; i < 4 && captured_ethertype(capture) == bierv6_outer_ethertype(); i++) {
        const struct bier_option* header = captured_at(capture, offset, sizeof(*header));
        if (!header ||
            (type != IPPROTO_HOPOPTS && type != IPPROTO_DSTOPTS && type != IPPROTO_ROUTING))
            break;
        if (type == IPPROTO_DSTOPTS && header->type == option_type)
            return (int)(offset + sizeof(*header));
        type = header->next_header;
        offset += (header->hdr_ext_len + 1U) * 8;
    }
    return 0;
}

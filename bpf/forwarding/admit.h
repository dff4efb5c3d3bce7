/* Which BIER packets are let in (draft -08 sections 3.2 and 5.1), and the TTL rules. */
#pragma once

#include "forwarding/deliver.h"
#include "host/control.h"
#include "packet/bitstring.h"

static __always_inline const struct bier_source* find_source(const struct bier_address* address,
                                                             const struct arrival* arrival) {
    const struct bier_source* source = find_listed_source(arrival->generation, address);
    if (source || !arrival->router->has_trusted_prefixes)
        return source;
    struct bier_prefix prefix = {.length = 128};
    __builtin_memcpy(prefix.octet, address, sizeof(prefix.octet));
    return find_in(&prefixes_gen, arrival->generation, &prefix);
}

/* `walked` is what walk_headers() gives for the packet. */
static __always_inline int check_sender(const struct packet* packet, const struct arrival* arrival,
                                        int walked, struct decision* decision) {
    const struct bier_header* header = packet->ip;
    if ((void*)&header->option > packet->end)
        return FOR_KERNEL;
    /* Lines 7 and 8 of the draft's pseudo-code. */
    const bool is_icmp =
        walked == WALK_FOUND_ICMP ||
        (walked == 0 && header->ipv6.hop_limit == 0 && (void*)&header->fields <= packet->end &&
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
    decision->service = source->service;
    decision->outside = source->outside;
    if (for_kernel)
        return FOR_KERNEL;
    return walked < 0 ? -walked : ACCEPTED;
}

/* Finds the BIFT of decision->header.fields. */
static __always_inline enum bier_drop open_bift(enum traffic traffic, const struct arrival* arrival,
                                                struct decision* decision) {
    const struct bier_fields* fields = &decision->header.fields;
    const __u32 second_word = bpf_ntohl(fields->version_bsl_entropy);
    if ((second_word >> BIER_VERSION_SHIFT) & 0xf)
        return BIER_DROP_BAD_VERSION;
    const struct bier_bift* bift =
        find_bift(arrival->generation, bpf_ntohl(fields->bift_id_ttl) >> BIER_BIFT_ID_SHIFT);
    if (!bift)
        return BIER_DROP_UNKNOWN_BIFT;
    const enum bier_drop why = check_arrival(traffic, arrival->address.end_bier, bift);
    if (why)
        return why;
    if (bift->bsl_code != ((second_word >> BIER_BSL_SHIFT) & 0xf) ||
        (traffic != BIER_IN_ETHERNET && bift->words + 1 != decision->header.option.hdr_ext_len))
        return BIER_DROP_BAD_BSL;
    if (traffic == BIER_IN_ETHERNET)
        decision->service = bift->service;
    decision->bift = *bift;
    decision->words = bift->words;
    decision->encapsulation = bift->encapsulation;
    decision->overhead =
        (__u16)(bier_overhead(bift->encapsulation, bift->words) + decision->skipped);
    if (decision->length < decision->overhead)
        return BIER_DROP_TRUNCATED;
    decision->payload_length = decision->length - decision->overhead;
    decision->path_hash =
        bier_path_hash(second_word & BIER_ENTROPY_MASK, arrival->router->ecmp_seed);
    return BIER_DROP_NONE;
}

/* Draft -05 section 5.2. Not static, so that the verifier checks it once. */
__noinline int check_permit(struct decision* decision) {
    if (!decision)
        return BIER_DROP_MISSING_TABLE;
    const struct bier_permit key = {.outside = decision->outside,
                                    .bift_id = bpf_ntohl(decision->header.fields.bift_id_ttl) >>
                                               BIER_BIFT_ID_SHIFT};
    const struct bier_bitstring* allowed = find_in(&permits_gen, decision->generation, &key);
    if (!allowed)
        return BIER_DROP_FORBIDDEN_SUB_DOMAIN;
    if (!keep_bits(&decision->bits, allowed, decision->words))
        return ACCEPTED;
    if (!any_bit(&decision->bits, decision->words))
        return BIER_DROP_FORBIDDEN_BFER;
    add_fault(decision, BIER_DROP_FORBIDDEN_BFER);
    return ACCEPTED;
}

/* RFC 8296 section 2.1.1.2: a last TTL or Hop Limit still delivers, but forwards no more. */
static __always_inline enum bier_drop choose_roles(struct decision* decision) {
    struct bier_header* header = &decision->header;
    const __u32 hop_limit = has_ipv6_header(decision) ? header->ipv6.hop_limit : 255;
    const __u32 ttl =
        uses_ttl(decision) ? bpf_ntohl(header->fields.bift_id_ttl) & BIER_TTL_MASK : 255;
    if (hop_limit == 0)
        return BIER_DROP_HOP_LIMIT_EXPIRED;
    if (ttl == 0)
        return BIER_DROP_TTL_EXPIRED;

    const __u32 own = decision->bift.own_position;
    decision->imposes = false;
    decision->delivers = own && take_bit(&decision->bits, own, decision->words);
    decision->forwards = any_bit(&decision->bits, decision->words);
    if (!decision->delivers && !decision->forwards)
        return BIER_DROP_EMPTY_BITSTRING;

    if (decision->forwards && (ttl == 1 || hop_limit == 1)) {
        add_fault(decision, ttl == 1 ? BIER_DROP_TTL_EXPIRED : BIER_DROP_HOP_LIMIT_EXPIRED);
        decision->forwards = false;
    }
    header->ipv6.hop_limit--;
    if (uses_ttl(decision))
        header->fields.bift_id_ttl -= bpf_htonl(1);
    return BIER_DROP_NONE;
}

/* Whether it is a fragment of something that this router could deliver, and not the kernel's. */
static __always_inline bool read_fragment(const void* payload, const void* end,
                                          struct decision* decision) {
    barrier_var(payload); /* so that the pointer checked is the one read through */
    const struct bier_fragment* header = payload;
    if (decision->header.option.next_header != IPPROTO_FRAGMENT || (void*)(header + 1) > end ||
        decision->payload_length < sizeof(*header))
        return false;
    decision->cut.header = *header;
    return header->next_header == IPPROTO_IPIP || header->next_header == IPPROTO_IPV6 ||
           header->next_header == next_header_of_frames(decision);
}

static __always_inline void plan_delivery(const struct packet* packet,
                                          const struct arrival* arrival,
                                          struct decision* decision) {
    decision->payload = (__u8)read_payload_type(decision);
    /* An outside source gets nothing past the filters and into the router's own stack. */
    if (decision->outside && decision->payload == PAYLOAD_FOR_KERNEL)
        decision->payload = PAYLOAD_OTHER;
    const void* payload = packet->ip + (decision->overhead % (2 * MAX_SKIPPED));
    if (decision->payload == PAYLOAD_FOR_KERNEL && arrival->router->reassemblies &&
        read_fragment(payload, packet->end, decision))
        decision->payload = PAYLOAD_FRAGMENT;
    const enum bier_drop why =
        check_delivery(payload, packet->end, arrival->router->has_protected_groups, decision);
    if (!why)
        return;
    decision->delivers = false;
    if (why == BIER_DROP_BAD_PAYLOAD && arrival->router->learns_groups &&
        is_overlay(payload, packet->end, decision))
        decision->control = CONTROL_OVERLAY;
    else
        add_fault(decision, why);
}

static __always_inline int admit(const struct packet* packet, const struct arrival* arrival,
                                 enum traffic traffic, int walked, struct decision* decision) {
    const struct bier_fields* fields = packet->ip;
    int verdict = ACCEPTED;
    if (traffic == BIER_IN_ETHERNET) {
        decision->length = packet->length;
        decision->outside = 0;
        verdict = arrival->port->is_access ? BIER_DROP_ACCESS_PORT : ACCEPTED;
    } else {
        verdict = check_sender(packet, arrival, walked, decision);
        barrier_var(walked); /* the compiler knows its range, but the verifier does not */
        if (verdict == ACCEPTED)
            verdict =
                (int)read_ipv6_outer(packet, (__u32)walked % (2 * MAX_SKIPPED), decision, &fields);
    }
    if (verdict != ACCEPTED)
        return verdict;
    if ((void*)(fields + 1) > packet->end)
        return BIER_DROP_TRUNCATED;
    decision->header.fields = *fields;
    verdict = (int)open_bift(traffic, arrival, decision);
    if (verdict != ACCEPTED)
        return verdict;
    if (!read_bits(&decision->bits, (const __be64*)(fields + 1), packet->end, decision->words))
        return BIER_DROP_TRUNCATED;
    if (decision->outside)
        verdict = check_permit(decision) & 0xff;
    if (verdict == ACCEPTED)
        verdict = (int)choose_roles(decision);
    if (verdict != ACCEPTED || (decision->forwards && !decision->delivers))
        return verdict;
    /* It is for this router, or it has expired here. */
    if (is_oam(decision)) {
        decision->control = CONTROL_OAM;
        decision->delivers = false;
    } else if (decision->delivers) {
        plan_delivery(packet, arrival, decision);
    }
    return ACCEPTED;
}

/* Reads a BIER packet, and decides whether this router forwards it, delivers it, or both. */
#pragma once

#include "encapsulations/dialect.h"
#include "forwarding/deliver.h"
#include "host/control.h"
#include "packet/bitstring.h"

/* Finds the BIFT of decision->header.fields. */
static __always_inline enum bier_drop open_bift(const struct arrival* arrival,
                                                struct decision* decision) {
    const struct bier_fields* fields = &decision->header.fields;
    const __u32 second_word = bpf_ntohl(fields->version_bsl_entropy);
    if ((second_word >> BIER_VERSION_SHIFT) & 0xf)
        return BIER_DROP_BAD_VERSION;
    const struct bier_bift* bift =
        find_bift(arrival->generation, bpf_ntohl(fields->bift_id_ttl) >> BIER_BIFT_ID_SHIFT);
    if (!bift)
        return BIER_DROP_UNKNOWN_BIFT;
    const int why = check_bift(arrival, bift, decision);
    if (why)
        return (enum bier_drop)why;
    if (bift->bsl_code != ((second_word >> BIER_BSL_SHIFT) & 0xf) &&
        !(arrival->port->leads_to_vpp && read_vpp_dialect(&decision->header, bift->bsl_code)))
        return BIER_DROP_BAD_BSL;
    decision->route.bift = *bift;
    decision->header.words = bift->words;
    decision->header.encapsulation = bift->encapsulation;
    decision->header.overhead =
        (__u16)(overhead_of(bift->encapsulation, bift->words) + decision->header.skipped);
    if (decision->in.length < decision->header.overhead)
        return BIER_DROP_TRUNCATED;
    decision->payload.length = decision->in.length - decision->header.overhead;
    decision->route.path_hash =
        bier_path_hash(second_word & BIER_ENTROPY_MASK, arrival->router->ecmp_seed);
    return BIER_DROP_NONE;
}

/* Draft -05 section 5.2. */
__noinline int check_permit(struct decision* decision) {
    if (!decision)
        return BIER_DROP_MISSING_TABLE;
    const struct bier_permit key = {.outside = decision->in.outside,
                                    .bift_id = bpf_ntohl(decision->header.fields.bift_id_ttl) >>
                                               BIER_BIFT_ID_SHIFT};
    const struct bier_bitstring* allowed = find_in(&permits_gen, decision->generation, &key);
    if (!allowed)
        return BIER_DROP_FORBIDDEN_SUB_DOMAIN;
    if (!keep_bits(&decision->header.bits, allowed, decision->header.words))
        return ACCEPTED;
    if (!any_bit(&decision->header.bits, decision->header.words))
        return BIER_DROP_FORBIDDEN_BFER;
    add_fault(decision, BIER_DROP_FORBIDDEN_BFER);
    return ACCEPTED;
}

/* RFC 8296 section 2.1.1.2: a last TTL or Hop Limit still delivers, but forwards no more. */
static __always_inline enum bier_drop choose_roles(struct decision* decision) {
    const int expiry = decrement_ttl(&decision->header);
    if (expiry > 0)
        return (enum bier_drop)expiry;
    const __u32 own = decision->route.bift.own_position;
    decision->route.imposes = false;
    decision->route.delivers = own && take_bit(&decision->header.bits, own, decision->header.words);
    decision->route.forwards = any_bit(&decision->header.bits, decision->header.words);
    if (!decision->route.delivers && !decision->route.forwards)
        return BIER_DROP_EMPTY_BITSTRING;
    if (decision->route.forwards && expiry) {
        add_fault(decision, (enum bier_drop) - expiry);
        decision->route.forwards = false;
    }
    return BIER_DROP_NONE;
}

/* Whether it is a fragment of something that this router could deliver, and not the kernel's. */
static __always_inline bool read_fragment(const void* payload, const void* end,
                                          struct decision* decision) {
    barrier_var(payload); /* so that the pointer checked is the one read through */
    const struct bier_fragment* header = payload;
    if (decision->in.outside || !is_fragment(&decision->header) || (void*)(header + 1) > end ||
        decision->payload.length < sizeof(*header))
        return false;
    decision->header.fragment = *header;
    return type_behind(header->next_header, &decision->header) <= PAYLOAD_FRAME;
}

static __always_inline void plan_delivery(const struct packet* packet,
                                          const struct arrival* arrival,
                                          struct decision* decision) {
    /* An outside source gets nothing past the filters and into the router's own stack. */
    if (decision->in.outside && decision->payload.type == PAYLOAD_FOR_KERNEL)
        decision->payload.type = PAYLOAD_OTHER;
    const void* payload = packet->ip + (decision->header.overhead % (2 * MAX_SKIPPED));
    if (decision->payload.type > PAYLOAD_FRAME && arrival->router->reassemblies &&
        read_fragment(payload, packet->end, decision))
        decision->payload.type = PAYLOAD_FRAGMENT;
    const enum bier_drop why =
        check_delivery(payload, packet->end, arrival->router->has_protected_groups, decision);
    if (!why)
        return;
    decision->route.delivers = false;
    if (why == BIER_DROP_BAD_PAYLOAD && arrival->router->learns_groups &&
        is_overlay(payload, packet->end, decision))
        decision->route.control = CONTROL_OVERLAY;
    else
        add_fault(decision, why);
}

/* `found` is what find_header() gives for the packet. */
static __always_inline int admit(const struct packet* packet, const struct arrival* arrival,
                                 int found, struct decision* decision) {
    const struct bier_fields* fields = packet->ip;
    int verdict = read_outer(packet, arrival, found, decision, &fields);
    if (verdict != ACCEPTED)
        return verdict;
    if ((void*)(fields + 1) > packet->end)
        return BIER_DROP_TRUNCATED;
    decision->header.fields = *fields;
    verdict = (int)open_bift(arrival, decision);
    if (verdict != ACCEPTED)
        return verdict;
    if (!read_bits(&decision->header.bits, (const __be64*)(fields + 1), packet->end,
                   decision->header.words))
        return BIER_DROP_TRUNCATED;
    if (decision->in.outside)
        verdict = check_permit(decision) & 0xff;
    if (verdict == ACCEPTED)
        verdict = (int)choose_roles(decision);
    if (verdict != ACCEPTED || (decision->route.forwards && !decision->route.delivers))
        return verdict;
    /* It is for this router, or it has expired here. */
    decision->payload.type = payload_type(&decision->header);
    if (decision->payload.type == PAYLOAD_OAM) {
        decision->route.control = CONTROL_OAM;
        decision->route.delivers = false;
        /* `trace` means its requests to expire, and each gets its answer. */
        decision->outcome.faults &=
            ~(1ULL << BIER_DROP_TTL_EXPIRED | 1ULL << BIER_DROP_HOP_LIMIT_EXPIRED);
    } else if (decision->route.delivers) {
        plan_delivery(packet, arrival, decision);
    }
    return ACCEPTED;
}

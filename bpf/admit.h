/* End.BIER: which packets are let in (draft -08 sections 3.2 and 5.1), and the TTL rules. */
#pragma once

#include "bitstring.h"
#include "payload.h"

/* ICMPv6, also in fragments or behind options that are not BIER's. */
static __always_inline bool is_icmp(const struct packet* packet, const struct bier_router* self) {
    const struct bier_header* header = packet->ip;
    if (header->next_header == IPPROTO_ICMPV6)
        return true;
    if ((void*)&header->bift_id_ttl > packet->end || header->payload_type != IPPROTO_ICMPV6)
        return false;
    return header->next_header == IPPROTO_FRAGMENT ||
           (header->next_header == IPPROTO_DSTOPTS &&
            (header->option_type != self->option_type || header->hop_limit == 0));
}

static __always_inline bool is_trusted(const struct bier_address* source,
                                       const struct arrival* arrival) {
    if (find_in(&sources_gen, arrival->generation, source))
        return true;
    if (!arrival->router->has_trusted_prefixes)
        return false;
    struct bier_prefix prefix = {.length = 128};
    __builtin_memcpy(prefix.octet, source, sizeof(prefix.octet));
    return find_in(&prefixes_gen, arrival->generation, &prefix) != NULL;
}

/* Checks the headers, and copies them and their BIFT into the decision. */
static __always_inline int read_bier(const struct packet* packet, const struct arrival* arrival,
                                     struct decision* decision) {
    const struct bier_header* header = packet->ip;
    if (bpf_ntohl(header->version_class_label) >> 28 != 6)
        return BIER_DROP_BAD_IP_HEADER;
    if (header->next_header != IPPROTO_DSTOPTS)
        return BIER_DROP_NO_BIER_OPTION;
    const __u32 length = BIER_IPV6_HEADER_LENGTH + (__u32)bpf_ntohs(header->payload_length);
    if (length > packet->length || (void*)&header->bift_id_ttl > packet->end)
        return BIER_DROP_TRUNCATED;
    if (header->option_type != arrival->router->option_type)
        return BIER_DROP_NO_BIER_OPTION;
    if (header->hdr_ext_len == 0 || header->option_length != (header->hdr_ext_len * 8) + 4)
        return BIER_DROP_BAD_OPTION_LENGTH;
    const __u32 words = header->hdr_ext_len - 1U;
    if (length < bier_overhead(words) || (void*)(header + 1) > packet->end)
        return BIER_DROP_TRUNCATED;

    const __u32 second_word = bpf_ntohl(header->version_bsl_entropy);
    if ((second_word >> BIER_VERSION_SHIFT) & 0xf)
        return BIER_DROP_BAD_VERSION;
    const struct bier_bift* bift = at_in(&bifts_gen, arrival->generation,
                                         bpf_ntohl(header->bift_id_ttl) >> BIER_BIFT_ID_SHIFT);
    if (!bift)
        return BIER_DROP_UNKNOWN_BIFT;
    if (bift->words != words || bift->bsl_code != ((second_word >> BIER_BSL_SHIFT) & 0xf))
        return BIER_DROP_BAD_BSL;

    decision->header = *header;
    decision->bift = *bift;
    decision->words = bift->words;
    decision->length = length;
    decision->payload_length = length - bier_overhead(words);
    decision->path_hash =
        bier_path_hash(second_word & BIER_ENTROPY_MASK, arrival->router->ecmp_seed);
    if (!read_bits(&decision->bits, (const __be64*)(header + 1), packet->end, decision->words))
        return BIER_DROP_TRUNCATED;
    return ACCEPTED;
}

/* Only routable multicast leaves the domain: nothing that a host would take for local traffic. */
static __always_inline enum bier_drop check_delivery(const struct packet* packet,
                                                     struct decision* decision) {
    const void* payload = packet->ip + bier_overhead(decision->words);
    if (decision->header.payload_type == IPPROTO_IPIP) {
        const struct iphdr* ip = payload;
        if ((void*)(ip + 1) > packet->end || !is_routable_ipv4_group(ip->daddr) ||
            !read_ipv4_payload(ip, decision->payload_length, decision))
            return BIER_DROP_BAD_PAYLOAD;
    } else if (decision->header.payload_type == IPPROTO_IPV6) {
        const struct ipv6_header* ip = payload;
        if ((void*)(ip + 1) > packet->end || !is_routable_ipv6_group(&ip->destination) ||
            !read_ipv6_payload(ip, decision->payload_length, decision))
            return BIER_DROP_BAD_PAYLOAD;
    } else {
        return BIER_DROP_UNSUPPORTED_PAYLOAD;
    }
    return decision->access_outputs ? BIER_DROP_NONE : BIER_DROP_NO_RECEIVER;
}

/* RFC 8296 section 2.1.1.2: a last TTL or Hop Limit still delivers, but forwards no more. */
static __always_inline int choose_roles(const struct packet* packet, struct decision* decision) {
    struct bier_header* header = &decision->header;
    const __u32 ttl = bpf_ntohl(header->bift_id_ttl) & BIER_TTL_MASK;
    if (header->hop_limit == 0)
        return BIER_DROP_HOP_LIMIT_EXPIRED;
    if (ttl == 0)
        return BIER_DROP_TTL_EXPIRED;

    const __u32 own = decision->bift.own_position;
    decision->imposes = false;
    decision->delivers = own && take_bit(&decision->bits, own, decision->words);
    decision->forwards = any_bit(&decision->bits, decision->words);
    if (!decision->delivers && !decision->forwards)
        return BIER_DROP_EMPTY_BITSTRING;

    if (decision->forwards && (ttl == 1 || header->hop_limit == 1)) {
        add_fault(decision, ttl == 1 ? BIER_DROP_TTL_EXPIRED : BIER_DROP_HOP_LIMIT_EXPIRED);
        decision->forwards = false;
    }
    header->hop_limit--;
    header->bift_id_ttl -= bpf_htonl(1);

    if (decision->delivers) {
        const enum bier_drop why = check_delivery(packet, decision);
        if (why) {
            add_fault(decision, why);
            decision->delivers = false;
        }
    }
    return ACCEPTED;
}

static __always_inline int admit(const struct packet* packet, const struct arrival* arrival,
                                 struct decision* decision) {
    const struct ipv6_header* ip = packet->ip;
    if ((void*)(ip + 1) > packet->end || is_icmp(packet, arrival->router))
        return FOR_KERNEL;
    if (arrival->port->is_access)
        return BIER_DROP_ACCESS_PORT;
    if (!is_trusted(&ip->source, arrival))
        return BIER_DROP_UNTRUSTED_SOURCE;
    const int verdict = read_bier(packet, arrival, decision);
    return verdict == ACCEPTED ? choose_roles(packet, decision) : verdict;
}

/* What MPLS and UDP share: the BIER header's first word is a label (RFC 8296 section 2.1). */
#pragma once

#include "encapsulations/proto.h"

/* The bottom of the stack. */
static __always_inline bool is_last_label(const struct bier_fields* fields) {
    return fields->bift_id_ttl & bpf_htonl(BIER_S_BIT);
}

static __always_inline bool has_mpls_nibble(const struct bier_fields* fields) {
    return *(const __u8*)&fields->version_bsl_entropy >> 4 == BIER_MPLS_NIBBLE;
}

/* Any other label is not the router's business. */
static __always_inline bool is_own_label(const struct bier_fields* fields, const void* end,
                                         struct arrival* arrival) {
    if ((void*)&fields->version_bsl_entropy > end)
        return false;
    const struct bier_bift* bift =
        find_bift(arrival->generation, bpf_ntohl(fields->bift_id_ttl) >> BIER_BIFT_ID_SHIFT);
    if (!bift || bift->encapsulation < BIER_MPLS)
        return false;
    arrival->bift = bift;
    return true;
}

/* The Nibble is there to tell BIER from whatever else a label may carry. */
static __always_inline bool looks_like_bier(const struct bier_fields* fields, const void* end) {
    return (void*)(fields + 1) <= end && is_last_label(fields) &&
           *(const __u8*)&fields->version_bsl_entropy == BIER_MPLS_NIBBLE << 4;
}

static __always_inline int check_label(const struct bier_fields* fields, const void* end) {
    if ((void*)(fields + 1) > end)
        return BIER_DROP_TRUNCATED;
    if (!is_last_label(fields))
        return BIER_DROP_DEEP_LABEL_STACK;
    return has_mpls_nibble(fields) ? ACCEPTED : BIER_DROP_BAD_NIBBLE;
}

/* TC takes the place of the DSCP field, and has its three bits of precedence. */
static __always_inline bool impose_label(struct headers* header, const struct payload* payload,
                                         const struct bier_router* self, __u32 traffic_class) {
    header->fields.bift_id_ttl =
        bpf_htonl((traffic_class >> 5) << BIER_TC_SHIFT | BIER_S_BIT | self->ttl);
    header->fields.version_bsl_entropy |= bpf_htonl(BIER_MPLS_NIBBLE << BIER_NIBBLE_SHIFT);
    header->fields.oam_dscp_proto = bpf_htons((__u16)proto_for(payload->type));
    return true;
}

/*
 * No standard has outer fragments here. While a receiver has not said that it knows ours, an IP
 * payload is itself fragmented, which any egress passes on.
 */
static __always_inline bool knows_fragment_proto(const struct decision* decision) {
    return !decision->route.flow.reports || decision->payload.type == PAYLOAD_FRAME;
}

static __always_inline bool has_fragment_proto(const struct headers* header) {
    return proto_of(header) == BIER_PROTO_FRAGMENT;
}

/* The first word stays as it came, with its TTL. */
static __always_inline bool rewrite_proto(struct bier_fields* to, const struct headers* header) {
    to->version_bsl_entropy = header->fields.version_bsl_entropy;
    to->oam_dscp_proto = header->fields.oam_dscp_proto;
    return true;
}

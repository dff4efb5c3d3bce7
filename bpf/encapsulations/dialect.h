/* Translates the BIER header for a neighbour that departs from RFC 8296; see enum bier_dialect. */
#pragma once

#include "packet/packet.h"

enum { VPP_PROTO_IPV6 = 5, VPP_PROTO_OAM = 8 };

/* `fields` are a copy of the header's. */
static __always_inline void write_dialect(struct bier_fields* fields, const struct headers* header,
                                          __u32 dialect) {
    if (dialect == BIER_DIALECT_FREERTR) {
        fields->version_bsl_entropy =
            (fields->version_bsl_entropy & ~bpf_htonl(0xfU << BIER_NIBBLE_SHIFT)) |
            bpf_htonl(BIER_MPLS_NIBBLE << BIER_NIBBLE_SHIFT);
        return;
    }
    fields->version_bsl_entropy =
        bpf_htonl(bpf_ntohl(fields->version_bsl_entropy) - (1U << BIER_BSL_SHIFT));
    const __u32 proto = proto_of(header);
    if (proto == BIER_PROTO_IPV6 || proto == BIER_PROTO_OAM)
        set_proto(fields, proto == BIER_PROTO_IPV6 ? VPP_PROTO_IPV6 : VPP_PROTO_OAM);
}

/*
 * For a BSL code that is not the BIFT's. Returns whether the header was VPP's, which that very
 * fault gives away, so other neighbours may share its port.
 */
__noinline int read_vpp_dialect(struct headers* header, __u32 bsl_code) {
    if (!header)
        return false;
    const __u32 second_word = bpf_ntohl(header->fields.version_bsl_entropy);
    if (((second_word >> BIER_BSL_SHIFT) & 0xf) + 1 != bsl_code)
        return false;
    header->fields.version_bsl_entropy = bpf_htonl(second_word + (1U << BIER_BSL_SHIFT));
    const __u32 proto = proto_of(header);
    if (proto == VPP_PROTO_IPV6 || proto == VPP_PROTO_OAM)
        set_proto(&header->fields, proto == VPP_PROTO_IPV6 ? BIER_PROTO_IPV6 : BIER_PROTO_OAM);
    return true;
}

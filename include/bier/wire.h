/* The BIERv6 wire format: draft-xie-bier-ipv6-encapsulation-08 and RFC 8296. */
#ifndef BIER_WIRE_H
#define BIER_WIRE_H

#include <linux/types.h>

enum {
    BIER_IPV6_HEADER_LENGTH = 40,
    /* BSL 1024 in 64-bit words. BSL 2048 would overflow the one-octet Option Length. */
    BIER_MAX_WORDS = 16,
    BIER_MAX_BSL = BIER_MAX_WORDS * 64,

    BIER_BIFT_ID_SHIFT = 12,
    BIER_S_BIT = 1 << 8,
    BIER_TTL_MASK = 0xff,
    BIER_VERSION_SHIFT = 24,
    BIER_BSL_SHIFT = 20,
    BIER_ENTROPY_MASK = 0xfffff,
};

/* An IPv6 address, or an IPv4 address mapped into ::ffff:0:0/96. */
struct bier_address {
    __u8 octet[16];
} __attribute__((aligned(8)));

struct bier_macs {
    __u8 destination[6];
    __u8 source[6];
} __attribute__((aligned(4)));

/* The IPv6 header and the Destination Options header, up to the BitString. */
struct bier_header {
    __be32 version_class_label;
    __be16 payload_length;
    __u8 next_header;
    __u8 hop_limit;
    struct bier_address source;
    struct bier_address destination;

    __u8 payload_type;
    __u8 hdr_ext_len;
    __u8 option_type;
    __u8 option_length;
    __be32 bift_id_ttl;         /* BIFT-id 20, TC 3, S 1, TTL 8 */
    __be32 version_bsl_entropy; /* Nibble 4, Ver 4, BSL 4, Entropy 20 */
    __be16 oam_dscp_proto;
    __be16 bfir_id;
};

/* In wire order: of the BSL/8 octets in use, the last one holds position 1. */
struct bier_bitstring {
    __u8 octet[BIER_MAX_WORDS * 8];
} __attribute__((aligned(8)));

/* The octets that encapsulation adds, for a BitString of `words` 64-bit words. */
static inline __u32 bier_overhead(__u32 words) {
    return (__u32)sizeof(struct bier_header) + (words * 8);
}

#endif

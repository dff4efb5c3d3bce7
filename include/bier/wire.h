/* The wire formats of draft-xie-bier-ipv6-encapsulation, RFC 8296 and RFC 7510. */
#ifndef BIER_WIRE_H
#define BIER_WIRE_H

#include <linux/types.h>

enum {
    BIER_IPV4_HEADER_LENGTH = 20,
    BIER_IPV6_HEADER_LENGTH = 40,
    BIER_UDP_HEADER_LENGTH = 8,
    /* BSL 1024 in 64-bit words. BSL 2048 would overflow the one-octet Option Length. */
    BIER_MAX_WORDS = 16,
    BIER_MAX_BSL = BIER_MAX_WORDS * 64,
    BIER_MAX_OVERHEAD = 60 + (BIER_MAX_WORDS * 8),

    BIER_BIFT_ID_SHIFT = 12,
    BIER_TC_SHIFT = 9,
    BIER_S_BIT = 1 << 8,
    BIER_TTL_MASK = 0xff,
    BIER_NIBBLE_SHIFT = 28,
    BIER_MPLS_NIBBLE = 5, /* which keeps an MPLS router from taking the header for IP's */
    BIER_VERSION_SHIFT = 24,
    BIER_BSL_SHIFT = 20,
    BIER_ENTROPY_MASK = 0xfffff,
    BIER_DSCP_SHIFT = 6,
    BIER_PROTO_MASK = 0x3f,
    /* RFC 8296 section 4. */
    BIER_PROTO_ETHERNET = 3,
    BIER_PROTO_IPV4 = 4,
    BIER_PROTO_OAM = 5,
    BIER_PROTO_IPV6 = 6,
    BIER_PROTO_FRAGMENT = 62, /* not assigned: an IPv6 Fragment header, between our own routers */

    BIER_LEAST_LABEL = 16, /* RFC 3032 reserves the lower ones */
    BIER_UDP_PORT = 6635,  /* RFC 7510 */

    BIER_ETHERTYPE = 0xab37, /* and the last two octets of FF0X::AB37 */
    /* A bit for each X that draft -00 names: 1 to 5, and E. */
    BIER_GROUP_SCOPES = 0x403e,
};

/* An IPv6 address, or an IPv4 address mapped into ::ffff:0:0/96. */
struct bier_address {
    __u8 octet[16];
} __attribute__((aligned(8)));

struct bier_macs {
    __u8 destination[6];
    __u8 source[6];
} __attribute__((aligned(4)));

/*
 * An enum that the maps hold in one octet. The programs declare it so, which has bpftool print its
 * names. For all others the field is a plain number.
 */
#ifdef __bpf__
#define BIER_OCTET_ENUM(name) enum name : __u8
#define BIER_OCTET_OF(name) enum name
#else
#define BIER_OCTET_ENUM(name) enum name
#define BIER_OCTET_OF(name) __u8
#endif

BIER_OCTET_ENUM(bier_encapsulation){
    BIER_BIERV6,           /* draft -08: an IPv6 option, to each neighbour's End.BIER address */
    BIER_BIERV6_MULTICAST, /* draft -00: the same option, to FF0X::AB37 where that will do */
    BIER_ETHERNET,         /* RFC 8296 section 2.2: right behind the Ethernet header */
    BIER_MPLS,             /* RFC 8296 section 2.1: its first word is an MPLS label */
    BIER_UDP_IPV4,         /* RFC 7510: the same in UDP */
    BIER_UDP_IPV6,
};

/* Where another implementation departs from RFC 8296, and its neighbours must too. */
BIER_OCTET_ENUM(bier_dialect){
    BIER_DIALECT_RFC,
    BIER_DIALECT_VPP,     /* the BSL code is one lower, IPv6 is Proto 5, and OAM is Proto 8 */
    BIER_DIALECT_FREERTR, /* the Nibble is 0101 even without MPLS */
};

/* UDP over IPv6 goes without a checksum only where the operator says so (RFC 7510 section 3.1). */
BIER_OCTET_ENUM(bier_zero_checksum){
    BIER_ZERO_CHECKSUM_REFUSE,
    BIER_ZERO_CHECKSUM_ACCEPT,
    BIER_ZERO_CHECKSUM_SEND,
};

struct bier_ipv6 {
    __be32 version_class_label;
    __be16 payload_length;
    __u8 next_header;
    __u8 hop_limit;
    struct bier_address source;
    struct bier_address destination;
};

/* The start of a Destination Options header whose one option is BIER's. */
struct bier_option {
    __u8 next_header;
    __u8 hdr_ext_len;
    __u8 type;
    __u8 length;
} __attribute__((aligned(4)));

/* The Fragment header of RFC 8200 section 4.5. */
struct bier_fragment {
    __u8 next_header;
    __u8 reserved;
    __be16 offset_more; /* the offset in octets, with the M flag as its lowest bit */
    __be32 identification;
};

/* The BIER header of RFC 8296, up to the BitString. */
struct bier_fields {
    __be32 bift_id_ttl;         /* BIFT-id 20, TC 3, S 1, TTL 8 */
    __be32 version_bsl_entropy; /* Nibble 4, Ver 4, BSL 4, Entropy 20 */
    __be16 oam_dscp_proto;      /* OAM 2, Rsv 2, DSCP 6, Proto 6 */
    __be16 bfir_id;
};

/* A BIERv6 packet without other extension headers, up to the BitString. */
struct bier_header {
    struct bier_ipv6 ipv6;
    struct bier_option option;
    struct bier_fields fields;
};

/* In wire order: of the BSL/8 octets in use, the last one holds position 1. */
struct bier_bitstring {
    __u8 octet[BIER_MAX_WORDS * 8];
} __attribute__((aligned(8)));

/* The octets that an encapsulation adds, for a BitString of `words` 64-bit words. */
static inline __u32 bier_overhead(enum bier_encapsulation encapsulation, __u32 words) {
    __u32 outer = 0;
    if (encapsulation <= BIER_BIERV6_MULTICAST)
        outer = BIER_IPV6_HEADER_LENGTH + sizeof(struct bier_option);
    else if (encapsulation == BIER_UDP_IPV4)
        outer = BIER_IPV4_HEADER_LENGTH + BIER_UDP_HEADER_LENGTH;
    else if (encapsulation == BIER_UDP_IPV6)
        outer = BIER_IPV6_HEADER_LENGTH + BIER_UDP_HEADER_LENGTH;
    return outer + (__u32)sizeof(struct bier_fields) + (words * 8);
}

/* RFC 7510 section 3: fourteen bits of entropy, among the ephemeral ports. */
static inline __u16 bier_source_port(__u32 entropy) {
    return (__u16)(0xc000 | (entropy ^ (entropy >> 14)));
}

#endif

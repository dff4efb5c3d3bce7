/* BIER right behind the Ethernet header, with EtherType 0xAB37 (RFC 8296 section 2.2). */
#pragma once

#include "monitor/capture.h"

/* NOLINTBEGIN(readability-named-parameter): it needs less than the other encapsulations */

static __always_inline bool ethernet_is(__u32 encapsulation) {
    return encapsulation == BIER_ETHERNET;
}

static __always_inline __be16 ethernet_outer_ethertype(void) {
    return bpf_htons(BIER_ETHERTYPE);
}

static __always_inline bool ethernet_recognize(const struct packet* packet,
                                               struct arrival* arrival) {
    arrival->encapsulation = BIER_ETHERNET;
    return packet->ethertype == ethernet_outer_ethertype() && arrival->router->has_ethernet;
}

/* There is no source address to check, so only the core is trusted. */
static __always_inline int ethernet_read_outer(const struct packet* packet,
                                               const struct arrival* arrival, int,
                                               struct decision* decision,
                                               const struct bier_fields** fields) {
    decision->in.length = packet->length;
    decision->in.outside = 0;
    *fields = packet->ip;
    return arrival->port->is_access ? BIER_DROP_ACCESS_PORT : ACCEPTED;
}

/* Nor can a source address tell the service, so each has a sub-domain to itself. */
static __always_inline int ethernet_check_bift(const struct arrival*, const struct bier_bift* bift,
                                               struct decision* decision) {
    decision->in.service = bift->service;
    return ethernet_is(bift->encapsulation) ? BIER_DROP_NONE : BIER_DROP_WRONG_ENCAPSULATION;
}

static __always_inline int ethernet_payload_type(const struct headers* header) {
    const __u32 proto = proto_of(header);
    if (proto == BIER_PROTO_IPV4 || proto == BIER_PROTO_IPV6)
        return proto == BIER_PROTO_IPV4 ? PAYLOAD_IPV4 : PAYLOAD_IPV6;
    if (proto == BIER_PROTO_ETHERNET)
        return PAYLOAD_FRAME;
    return proto == BIER_PROTO_OAM ? PAYLOAD_OAM : PAYLOAD_OTHER;
}

static __always_inline bool ethernet_impose(struct headers* header, const struct payload* payload,
                                            const struct bier_router* self,
                                            const struct bier_address*, __u32 traffic_class) {
    const __u32 ip = payload->type == PAYLOAD_IPV4 ? BIER_PROTO_IPV4 : BIER_PROTO_IPV6;
    const __u32 proto = payload->type == PAYLOAD_FRAME ? BIER_PROTO_ETHERNET : ip;
    header->fields.bift_id_ttl = bpf_htonl(BIER_S_BIT | (__u32)self->ttl);
    header->fields.oam_dscp_proto =
        bpf_htons((__u16)((traffic_class >> 2) << BIER_DSCP_SHIFT | proto));
    return true;
}

static __always_inline int ethernet_find_in_capture(const struct capture* capture, __u32) {
    return captured_ethertype(capture) == ethernet_outer_ethertype() ? ETH_HLEN : 0;
}

/* NOLINTEND(readability-named-parameter) */

/* With no outer header, the rest have nothing to do. */
#define ethernet_has_length() false
#define ethernet_has_outer_fragments() false
#define ethernet_find_header(...) 0
#define ethernet_decrement_ttl(header) decrement_bier_ttl(header)
#define ethernet_set_length(...) true
#define ethernet_write_shared(...) true
#define ethernet_write_outer(start, ...) (start)
#define ethernet_count_hop(start) true
#define ethernet_readdress(start, ...) (start)
#define ethernet_admit_to_lane(...) true
#define ethernet_has_usual_header(...) true

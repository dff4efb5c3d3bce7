/*
 * What all encapsulations but BIERv6 share. Nothing ahead of the BIER header tells of the payload
 * or the ingress, so the header's own Proto and BFIR-id do.
 */
#pragma once

#include "encapsulations/ip.h"

static __always_inline int type_by_proto(const struct headers* header) {
    const __u32 proto = proto_of(header);
    if (proto == BIER_PROTO_IPV4 || proto == BIER_PROTO_IPV6)
        return proto == BIER_PROTO_IPV4 ? PAYLOAD_IPV4 : PAYLOAD_IPV6;
    if (proto == BIER_PROTO_ETHERNET)
        return PAYLOAD_FRAME;
    return proto == BIER_PROTO_OAM ? PAYLOAD_OAM : PAYLOAD_OTHER;
}

/* For IP or a frame. */
static __always_inline __u32 proto_for(__u32 type) {
    if (type == PAYLOAD_FRAME)
        return BIER_PROTO_ETHERNET;
    return type == PAYLOAD_IPV4 ? BIER_PROTO_IPV4 : BIER_PROTO_IPV6;
}

/* Each service has a sub-domain to itself. */
static __always_inline int take_service_of_bift(const struct arrival* arrival,
                                                const struct bier_bift* bift,
                                                struct decision* decision) {
    decision->in.service = bift->service;
    return bift->encapsulation == arrival->encapsulation ? BIER_DROP_NONE
                                                         : BIER_DROP_WRONG_ENCAPSULATION;
}

static __always_inline __u8 announce_by_proto(struct headers* header, __u8 next_header) {
    const __u8 earlier = next_header_for((__u32)type_by_proto(header), header);
    const int type = type_behind(next_header, header);
    set_proto(&header->fields,
              type <= PAYLOAD_FRAME ? proto_for((__u32)type) : BIER_PROTO_FRAGMENT);
    return earlier;
}

/* No IP source starts with ff, so this is never taken for a BIERv6 ingress. */
static __always_inline __u32 find_ingress_by_id(struct decision* decision,
                                                const struct arrival* arrival) {
    const __u32 bfir_id = bpf_ntohs(decision->header.fields.bfir_id);
    decision->ingress = (struct bier_address){
        {0xff, decision->route.bift.sub_domain, (__u8)(bfir_id >> 8), (__u8)bfir_id}};
    return bfir_id * arrival->router->reassemblies % BIER_REASSEMBLIES;
}

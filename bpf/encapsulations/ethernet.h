/* BIER right behind the Ethernet header, with EtherType 0xAB37 (RFC 8296 section 2.2). */
#pragma once

#include "encapsulations/proto.h"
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

static __always_inline bool ethernet_impose(struct headers* header, const struct payload* payload,
                                            const struct bier_router* self,
                                            const struct bier_address*, __u32 traffic_class) {
    header->fields.bift_id_ttl = bpf_htonl(BIER_S_BIT | (__u32)self->ttl);
    header->fields.oam_dscp_proto =
        bpf_htons((__u16)((traffic_class >> 2) << BIER_DSCP_SHIFT | proto_for(payload->type)));
    return true;
}

static __always_inline int ethernet_find_in_capture(const struct capture* capture, __u32) {
    return captured_ethertype(capture) == ethernet_outer_ethertype() ? ETH_HLEN : 0;
}

/* NOLINTEND(readability-named-parameter) */

#define ethernet_check_bift take_service_of_bift
#define ethernet_payload_type type_by_proto

/* With no outer header, the rest have nothing to do. */
#define ethernet_outer_length() 0
#define ethernet_recognized_by(...) 0
#define ethernet_has_wrong_label(...) false
#define ethernet_has_length() false
#define ethernet_has_good_sum(...) true
#define ethernet_write_sum(...) true
#define ethernet_has_outer_fragments(decision) false
#define ethernet_is_fragment(header) false
#define ethernet_announce(...) 0
#define ethernet_mark_whole(...) true
#define ethernet_find_ingress(...) 0
#define ethernet_find_header(...) 0
#define ethernet_decrement_ttl(header) decrement_bier_ttl(header)
#define ethernet_set_length(...) true
#define ethernet_write_shared(...) true
#define ethernet_write_outer(start, ...) (start)
#define ethernet_count_hop(...) true
#define ethernet_readdress(start, ...) (start)
#define ethernet_admit_to_lane(...) true
#define ethernet_has_usual_header(...) true

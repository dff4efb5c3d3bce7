/* BIER-MPLS (RFC 8296 section 2.1), right behind the Ethernet header. */
#pragma once

#include "encapsulations/ethernet.h"
#include "encapsulations/labels.h"

#define mpls_is(encapsulation) ((encapsulation) == BIER_MPLS)
#define mpls_outer_ethertype() bpf_htons(ETH_P_MPLS_UC)

static __always_inline bool is_mpls(const struct packet* packet, const struct arrival* arrival) {
    return packet->ethertype == mpls_outer_ethertype() && arrival->router->has_mpls;
}

static __always_inline bool mpls_recognize(const struct packet* packet, struct arrival* arrival) {
    arrival->encapsulation = BIER_MPLS;
    return is_mpls(packet, arrival) && is_own_label(packet->ip, packet->end, arrival);
}

static __always_inline bool mpls_has_wrong_label(const struct packet* packet,
                                                 const struct arrival* arrival) {
    return is_mpls(packet, arrival) && looks_like_bier(packet->ip, packet->end);
}

static __always_inline int mpls_read_outer(const struct packet* packet,
                                           const struct arrival* arrival, int found,
                                           struct decision* decision,
                                           const struct bier_fields** fields) {
    return ethernet_read_outer(packet, arrival, found, decision, fields)
               ?: check_label(packet->ip, packet->end);
}

static __always_inline int mpls_find_in_capture(const struct capture* capture,
                                                __u32 option_type __attribute__((unused))) {
    return captured_ethertype(capture) == mpls_outer_ethertype() ? ETH_HLEN : 0;
}

#define mpls_admit_to_lane(packet, ...) (check_label((packet)->ip, (packet)->end) == ACCEPTED)
#define mpls_impose(header, payload, self, source, traffic_class) \
    impose_label(header, payload, self, traffic_class)
#define mpls_check_bift take_service_of_bift
#define mpls_payload_type type_by_proto
#define mpls_decrement_ttl decrement_bier_ttl
#define mpls_has_outer_fragments knows_fragment_proto
#define mpls_is_fragment has_fragment_proto
#define mpls_announce announce_by_proto
#define mpls_mark_whole rewrite_proto
#define mpls_find_ingress find_ingress_by_id

/* With no outer header, the rest have nothing to do. */
#define mpls_outer_length() 0
#define mpls_recognized_by(...) 0
#define mpls_has_length() false
#define mpls_has_good_sum(...) true
#define mpls_write_sum(...) true
#define mpls_find_header(...) 0
#define mpls_set_length(...) true
#define mpls_write_shared(...) true
#define mpls_write_outer(start, ...) (start)
#define mpls_count_hop(...) true
#define mpls_readdress(start, ...) (start)
#define mpls_has_usual_header(...) true

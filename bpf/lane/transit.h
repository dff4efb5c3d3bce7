/* The fast lane for a BIER packet that this router only forwards. */
#pragma once

#include "encapsulations/encapsulation.h"
#include "lane/lane.h"

static __always_inline int lane_forward(struct xdp_md* context, const struct packet* packet,
                                        const struct arrival* arrival) {
    struct bier_fields* fields = usual_fields(packet, arrival);
    if ((void*)(fields + 1) > packet->end || arrival->port->is_access)
        return NOT_FOR_LANE;
    const __u32 first_word = bpf_ntohl(fields->bift_id_ttl);
    const __u32 second_word = bpf_ntohl(fields->version_bsl_entropy);
    const struct bier_bift* bift =
        arrival->bift ?: find_bift(arrival->generation, first_word >> BIER_BIFT_ID_SHIFT);
    /* The version is in the same octet as the BSL, and must be 0. */
    if (!bift || !bift->lane_routes || bift->encapsulation != arrival->encapsulation ||
        (first_word & BIER_TTL_MASK) <= 1 ||
        ((second_word >> BIER_BSL_SHIFT) & 0xff) != bift->bsl_code)
        return NOT_FOR_LANE;
    const __u32 path_hash = has_choices(bift) ? bier_path_hash(second_word & BIER_ENTROPY_MASK,
                                                               arrival->router->ecmp_seed)
                                              : 0;
    /* The decision lends its BitString, as scan_rows() could not be given the packet's. */
    struct decision* decision = this_decision();
    if (!decision || !admit_to_lane(packet, arrival, bift) ||
        !read_bits(&decision->header.bits, (const __be64*)(fields + 1), packet->end, bift->words))
        return NOT_FOR_LANE;
    const struct lane_copies copies = find_lane_copies(arrival->generation, bift, path_hash,
                                                       packet->length, &decision->header.bits);
    if (!copies.to.devmap || !has_good_sum(context, packet, arrival))
        return NOT_FOR_LANE;
    fields->bift_id_ttl -= bpf_htonl(1);
    count_hop(packet->ip, arrival);
    count_paged(&bift_pages, bift->counter, packet->length);
    count_arrival(arrival->port->counter, PATH_XDP, packet->length);
    return send_by_lane(packet->frame, arrival->generation, copies, packet->length);
}

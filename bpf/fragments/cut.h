/*
 * How an ingress splits a payload that is too large for its flow. Outer fragments (draft -08
 * section 3.3) have their Fragment header behind the BitString, so transit routers need not know
 * of them.
 */
#pragma once

#include "encapsulations/encapsulation.h"
#include "forwarding/ranges.h"
#include "packet/bitstring.h"
#include "packet/payload.h"

/* So that the first fragment holds the payload's headers (RFC 7112). */
enum { LEAST_FIRST_FRAGMENT = 96 };
enum { IPV6_LEAST_MTU = 1280, ORDINARY_MTU = 1500 };

__noinline int shares_bit(const struct bier_bitstring* a, const struct bier_bitstring* b) {
    return a && b && overlaps(a, b, BIER_MAX_WORDS);
}

/*
 * A joined group starts with the least payload toward any router. This finds that toward its own
 * receivers.
 */
__noinline int limit_to_joiners(struct decision* decision) {
    const struct bier_service* service =
        decision ? find_service(decision->generation, decision->in.service) : NULL;
    if (!service || !decision || !service->limit_count || decision->group.joiners.set_count != 1)
        return 0;
    __u16 max_payload = 0;
    __u8 fragments = false;
    __u8 reports = false;
#pragma nounroll
    for (__u32 rank = 0; rank < BIER_MAX_LIMITS && rank < service->limit_count; rank++) {
        const struct bier_limit* limit =
            at_in(&limits_gen, decision->generation, service->first_limit + rank);
        if (limit && limit->si == decision->group.joiners.si &&
            shares_bit(&decision->group.joiners.bits, &limit->bits)) {
            max_payload = limit->max_payload; /* the least comes last */
            fragments |= limit->fragments;
            reports |= limit->reports;
        }
    }
    if (max_payload) {
        decision->route.flow.max_payload = max_payload;
        decision->route.flow.fragments = fragments;
        decision->route.flow.reports = reports;
        decision->route.oversized = decision->payload.length > max_payload;
    }
    return 0;
}

/* What was caught on a jumbo interface is cut to what the host interface would have taken. */
static __always_inline void limit_to_host_mtu(struct decision* decision,
                                              const struct bier_router* self) {
    if (!decision->route.forwards || decision->payload.length <= ORDINARY_MTU ||
        decision->payload.length <= self->host_mtu || !is_between_hosts(decision))
        return;
    decision->route.oversized = true;
    if (decision->route.flow.max_payload > self->host_mtu)
        decision->route.flow.max_payload = self->host_mtu;
}

/*
 * A router may fragment only IPv4 without DF. But this machine is the source of what its programs
 * send, and a packet larger than any link has been put together on its way here, as by a bridge's
 * firewall.
 */
static __always_inline bool may_cut_for_port(const struct decision* decision) {
    return decision->payload.type <= PAYLOAD_IPV6 &&
           (decision->payload.fragmentable || (decision->route.imposes && decision->in.from_host) ||
            decision->payload.length > BIER_MAX_REASSEMBLED);
}

/* Toward the core, outer fragments go first where they are possible and the payload's are not
 * allowed. */
static __always_inline bool may_cut_payload(const struct decision* decision) {
    const bool has_no_other_way =
        !has_outer_fragments(decision) || decision->payload.length > BIER_MAX_REASSEMBLED;
    return decision->payload.type <= PAYLOAD_IPV6 &&
           (decision->payload.fragmentable ||
            (decision->route.flow.fragments && has_no_other_way) || is_between_hosts(decision));
}

/* No egress could fragment IPv6 further for its LAN. */
static __always_inline __u32 payload_fragment_size(const struct decision* decision) {
    const bool is_rebuilt =
        decision->payload.type == PAYLOAD_IPV6 && decision->payload.length > BIER_MAX_REASSEMBLED;
    return is_rebuilt && decision->route.flow.max_payload > IPV6_LEAST_MTU
               ? IPV6_LEAST_MTU
               : decision->route.flow.max_payload;
}

static __always_inline bool may_cut_outer(const struct decision* decision) {
    return decision->route.flow.fragments && has_outer_fragments(decision) &&
           decision->payload.length <= BIER_MAX_REASSEMBLED &&
           decision->route.flow.max_payload > (BIER_MAX_REASSEMBLED / BIER_MAX_FRAGMENTS) + 16;
}

/* Linux heeds no MTU below IPv6's least. */
static __always_inline bool must_report(const struct decision* decision) {
    return decision->route.flow.reports && decision->payload.type == PAYLOAD_IPV6 &&
           !decision->route.flow.spi && decision->route.flow.max_payload >= IPV6_LEAST_MTU;
}

/* The first fragment is the short one, so that an egress has little to keep and to copy. */
static __always_inline void plan_outer_cut(struct decision* decision) {
    struct cut* cut = &decision->cut;
    cut->is_outer = true;
    cut->total = decision->payload.length;
    cut->step = (decision->route.flow.max_payload - (__u32)sizeof(cut->header)) & ~7U;
    cut->count = (cut->total + cut->step - 1) / cut->step;
    cut->first = (cut->total - ((cut->count - 1) * cut->step) + 7) & ~7U;
    if (cut->first < LEAST_FIRST_FRAGMENT)
        cut->first = LEAST_FIRST_FRAGMENT;
    cut->header =
        (struct bier_fragment){.next_header = announce(&decision->header, IPPROTO_FRAGMENT),
                               .identification = bpf_get_prandom_u32()};
}

/* For an IPv4 payload without options, of which two fragments are to be made. */
static __always_inline void plan_payload_cut(struct decision* decision) {
    struct cut* cut = &decision->cut;
    cut->is_outer = false;
    cut->total = decision->payload.length;
    cut->step = (decision->route.flow.max_payload - (__u32)sizeof(struct iphdr)) & ~7U;
    cut->first = (__u32)sizeof(struct iphdr) + cut->step;
    cut->count = cut->total <= cut->first + cut->step ? 2 : 0;
}

/* Where in the payload that fragment starts, or for one past the last, where the payload ends. */
static __always_inline __u32 start_of_fragment(const struct cut* cut, __u32 index) {
    if (index >= cut->count)
        return cut->total;
    return index ? cut->first + ((index - 1) * cut->step) : 0;
}

/* The header that a fragment gets ahead of its share of the payload. */
static __always_inline __u32 added_to_fragment(const struct cut* cut, __u32 index) {
    if (cut->is_outer)
        return sizeof(cut->header);
    return index ? sizeof(struct iphdr) : 0;
}

/* Of all behind the BitString. */
static __always_inline __u32 length_of_fragment(const struct cut* cut, __u32 index) {
    return added_to_fragment(cut, index) + start_of_fragment(cut, index + 1) -
           start_of_fragment(cut, index);
}

static __always_inline struct bier_fragment fragment_header(const struct cut* cut, __u32 index) {
    struct bier_fragment header = cut->header;
    header.offset_more = bpf_htons((__u16)(start_of_fragment(cut, index) |
                                           (index + 1 < cut->count ? IPV6_MORE_FRAGMENTS : 0)));
    return header;
}

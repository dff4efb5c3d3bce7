/*
 * An encapsulation is the way in which a BIER header is put on a link. Each has a file in this
 * folder and a line in the list below, and supplies NAME_is() and NAME_f() for each function f
 * here. The other steps call only these, and never ask which encapsulation a packet has.
 */
#pragma once

#include "encapsulations/bierv6.h"
#include "encapsulations/ethernet.h"
#include "encapsulations/mpls.h"
#include "encapsulations/udp_ipv4.h"
#include "encapsulations/udp_ipv6.h"

/*
 * Each encapsulation adds to the verifier's time, and to every packet's. So the programs are also
 * compiled for fewer, which bpf/CMakeLists.txt then lists in place of these. BIERv6 claims all that
 * comes for End.BIER, so UDP to that address has to be recognized first.
 */
#ifndef ENCAPSULATIONS
#define ENCAPSULATIONS(X, ...) \
    X(udp_ipv6, __VA_ARGS__)   \
    X(bierv6, __VA_ARGS__)     \
    X(udp_ipv4, __VA_ARGS__)   \
    X(mpls, __VA_ARGS__)       \
    X(ethernet, __VA_ARGS__)
#endif

/* BPF has no function pointers. CALL() goes to one encapsulation, and ANY() tries each in turn. */
#define CALL_CASE(name, id, f, ...) name##_is(id) ? name##_##f(__VA_ARGS__):
#define CALL(id, ...) (ENCAPSULATIONS(CALL_CASE, id, __VA_ARGS__) 0)
#define ANY_CASE(name, f, ...) name##_##f(__VA_ARGS__) ?:
#define ANY(...) (ENCAPSULATIONS(ANY_CASE, __VA_ARGS__) 0)

/* NOLINTBEGIN(bugprone-branch-clone): encapsulations share many of their answers */

/* Whether it is a BIER packet for this router. If so, this sets arrival->encapsulation. */
static __always_inline bool recognize(const struct packet* packet, struct arrival* arrival) {
    return ANY(recognize, packet, arrival);
}

/* How many octets behind the link's header recognize() must be able to read. */
static __always_inline __u32 recognized_by(__be16 ethertype, const struct bier_router* self) {
    /* NOLINTNEXTLINE(misc-redundant-expression): most need no more than the usual */
    return ANY(recognized_by, ethertype, self) ?: BIER_IPV6_HEADER_LENGTH;
}

/* For a packet that was not recognized: whether it would be BIER for this router, but for its
 * label. */
static __always_inline bool has_wrong_label(const struct packet* packet,
                                            const struct arrival* arrival) {
    return ANY(has_wrong_label, packet, arrival);
}

/* The outer header's, without any further ones. */
static __always_inline __u32 outer_length(__u32 encapsulation) {
    return (__u32)CALL(encapsulation, outer_length);
}

/* As bier_overhead(), for the encapsulations that are compiled in. */
static __always_inline __u32 overhead_of(__u32 encapsulation, __u32 words) {
    return outer_length(encapsulation) + (__u32)sizeof(struct bier_fields) + (words * 8);
}

/* Whether the outer header gives the packet's length. */
static __always_inline bool has_length(const struct arrival* arrival) {
    return CALL(arrival->encapsulation, has_length);
}

/*
 * For a packet whose outer header is at `start`: the length of any further headers ahead of BIER's.
 * Or else FOUND_ICMP, FOUND_OWN_TRAFFIC, or a negated drop reason.
 */
static __always_inline int find_header(void* context, enum via path, __u32 start,
                                       const struct packet* packet, const struct arrival* arrival) {
    return CALL(arrival->encapsulation, find_header, context, path, start, packet, arrival);
}

/* Checks the sender and the outer header, and points `fields` at BIER's. Returns a verdict. */
static __always_inline int read_outer(const struct packet* packet, const struct arrival* arrival,
                                      int found, struct decision* decision,
                                      const struct bier_fields** fields) {
    return CALL(arrival->encapsulation, read_outer, packet, arrival, found, decision, fields);
}

/* Why a packet for this BIFT must not come as it did, or BIER_DROP_NONE. */
static __always_inline int check_bift(const struct arrival* arrival, const struct bier_bift* bift,
                                      struct decision* decision) {
    return CALL(arrival->encapsulation, check_bift, arrival, bift, decision);
}

/* Returns a drop reason if the TTL was 0, that reason negated if it was 1, and otherwise 0. */
static __always_inline int decrement_ttl(struct headers* header) {
    return CALL(header->encapsulation, decrement_ttl, header);
}

static __always_inline __u8 payload_type(const struct headers* header) {
    return (__u8)CALL(header->encapsulation, payload_type, header);
}

static __always_inline __be16 outer_ethertype(const struct headers* header) {
    return CALL(header->encapsulation, outer_ethertype);
}

/* Whether an ingress can fragment the BIER packet, in place of its payload. */
static __always_inline bool has_outer_fragments(const struct decision* decision) {
    return CALL(decision->header.encapsulation, has_outer_fragments, decision);
}

/* Whether a Fragment header follows the BitString. */
static __always_inline bool is_fragment(const struct headers* header) {
    return CALL(header->encapsulation, is_fragment, header);
}

/* Says what follows the BitString, as an IPv6 Next Header. Returns what was said before. */
static __always_inline __u8 announce(struct headers* header, __u8 next_header) {
    return (__u8)CALL(header->encapsulation, announce, header, next_header);
}

/* Turns the headers of a fragment at `start` into those of the reassembled packet, but for
 * write_sum(). */
static __always_inline bool mark_whole(void* start, const struct headers* header) {
    return CALL(header->encapsulation, mark_whole, start, header);
}

/* Sets decision->ingress, and returns the first of the reassemblies that this ingress may use. */
static __always_inline __u32 find_ingress(struct decision* decision,
                                          const struct arrival* arrival) {
    return CALL(decision->header.encapsulation, find_ingress, decision, arrival);
}

/* Fills in a BFIR's outer header, and the TTL, DSCP and Proto of its BIER header. */
static __always_inline bool impose(struct headers* header, const struct payload* payload,
                                   const struct bier_router* self,
                                   const struct bier_address* source, __u32 traffic_class) {
    return CALL(header->encapsulation, impose, header, payload, self, source, traffic_class);
}

/* Sets the outer header at `start`, which is known to be there, to a payload of that length. */
static __always_inline bool set_length(void* start, const struct headers* header, __u32 length) {
    return CALL(header->encapsulation, set_length, start, header->overhead + length);
}

/* Writes what all of a packet's copies have alike ahead of the BIER header. */
static __always_inline bool write_shared(void* start, const void* end,
                                         const struct headers* header) {
    return CALL(header->encapsulation, write_shared, start, end, header);
}

/*
 * Writes one copy's outer header, and returns where its BIER header goes. Unless `whole`, the
 * packet has these headers already, and only what a hop changes is written.
 */
static __always_inline struct bier_fields* write_outer(void* start, const void* end, bool whole,
                                                       const struct headers* header,
                                                       const struct bier_output* output) {
    return CALL(header->encapsulation, write_outer, start, end, whole, header, output);
}

/* Once all of a copy is written, with `outer` as its outer header: fills in any checksum over it.
 */
static __always_inline bool write_sum(void* context, enum via path, __u32 encapsulation,
                                      const void* outer, const void* end) {
    return CALL(encapsulation, write_sum, context, path, outer, end);
}

/* Whether no further headers lie ahead of BIER's, which is then at usual_fields(). */
static __always_inline bool has_usual_header(const struct packet* packet,
                                             const struct arrival* arrival) {
    return CALL(arrival->encapsulation, has_usual_header, packet, arrival);
}

static __always_inline struct bier_fields* usual_fields(const struct packet* packet,
                                                        const struct arrival* arrival) {
    return packet->ip + outer_length(arrival->encapsulation);
}

/*
 * The next four are for the fast lane. This one says whether the outer header is the usual one for
 * this BIFT, ends with the frame, allows another hop, and is from a router of the file.
 */
static __always_inline bool admit_to_lane(const struct packet* packet,
                                          const struct arrival* arrival,
                                          const struct bier_bift* bift) {
    return CALL(arrival->encapsulation, admit_to_lane, packet, arrival, bift);
}

/* Whether any checksum over the packet is right. It is dear, so the lane asks this last. */
static __always_inline bool has_good_sum(struct xdp_md* context, const struct packet* packet,
                                         const struct arrival* arrival) {
    return CALL(arrival->encapsulation, has_good_sum, context, PATH_XDP, ETH_HLEN, packet, arrival);
}

/* Makes the changes of a hop to the outer header, as far as all copies have them alike. */
static __always_inline bool count_hop(void* start, const struct arrival* arrival) {
    return CALL(arrival->encapsulation, count_hop, start, arrival->router);
}

/* Writes a copy's destination into the outer header, and returns where the BIER header is. */
static __always_inline struct bier_fields* readdress(void* start, const void* end,
                                                     __u32 encapsulation,
                                                     const struct bier_address* destination) {
    return CALL(encapsulation, readdress, start, end, destination);
}

/* The offset of a captured frame's BIER header, or 0. */
__noinline int find_in_capture(const struct capture* capture, __u32 option_type) {
    barrier_var(option_type); /* or callers would leave it out where no encapsulation needs it */
    return capture ? ANY(find_in_capture, capture, option_type) : 0;
}

/* NOLINTEND(bugprone-branch-clone) */

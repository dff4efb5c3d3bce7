/*
 * An encapsulation is the way in which a BIER header is put on a link. Each has a file in this
 * folder and a line in the list below, and supplies NAME_is() and NAME_f() for each function f
 * here. The other steps call only these, and never ask which encapsulation a packet has.
 */
#pragma once

#include "encapsulations/bierv6.h"
#include "encapsulations/ethernet.h"

#define ENCAPSULATIONS(X, ...) \
    X(bierv6, __VA_ARGS__)     \
    X(ethernet, __VA_ARGS__)

/* BPF has no function pointers. CALL() goes to one encapsulation, and ANY() tries each in turn. */
#define CALL_CASE(name, id, f, ...) name##_is(id) ? name##_##f(__VA_ARGS__):
#define CALL(id, ...) (ENCAPSULATIONS(CALL_CASE, id, __VA_ARGS__) 0)
#define ANY_CASE(name, f, ...) name##_##f(__VA_ARGS__) ?:
#define ANY(...) (ENCAPSULATIONS(ANY_CASE, __VA_ARGS__) 0)

/* Whether it is a BIER packet for this router. If so, this sets arrival->encapsulation. */
static __always_inline bool recognize(const struct packet* packet, struct arrival* arrival) {
    return ANY(recognize, packet, arrival);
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
    /* NOLINTNEXTLINE(bugprone-branch-clone): most have no further headers */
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
static __always_inline bool has_outer_fragments(const struct headers* header) {
    return CALL(header->encapsulation, has_outer_fragments);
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

/* Whether no further headers lie ahead of BIER's, which is then at usual_fields(). */
static __always_inline bool has_usual_header(const struct packet* packet,
                                             const struct arrival* arrival) {
    return CALL(arrival->encapsulation, has_usual_header, packet, arrival);
}

static __always_inline struct bier_fields* usual_fields(const struct packet* packet,
                                                        const struct arrival* arrival) {
    return packet->ip + bier_overhead(arrival->encapsulation, 0) - sizeof(struct bier_fields);
}

/*
 * The next three are for the fast lane. This one says whether the outer header is the usual one for
 * this BIFT, ends with the frame, allows another hop, and is from a router of the file.
 */
static __always_inline bool admit_to_lane(const struct packet* packet,
                                          const struct arrival* arrival,
                                          const struct bier_bift* bift) {
    return CALL(arrival->encapsulation, admit_to_lane, packet, arrival, bift);
}

/* Lowers the outer header's own count of hops, if it has one. */
static __always_inline bool count_hop(void* start, const struct arrival* arrival) {
    return CALL(arrival->encapsulation, count_hop, start);
}

/* Writes a copy's destination into the outer header, and returns where the BIER header is. */
static __always_inline struct bier_fields* readdress(void* start, const void* end,
                                                     __u32 encapsulation,
                                                     const struct bier_address* destination) {
    return CALL(encapsulation, readdress, start, end, destination);
}

/* The offset of a captured frame's BIER header, or 0. */
__noinline int find_in_capture(const struct capture* capture, __u32 option_type) {
    return capture ? ANY(find_in_capture, capture, option_type) : 0;
}

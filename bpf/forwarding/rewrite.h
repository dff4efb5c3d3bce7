/* Writes the fields in which one copy differs from the others: its addresses and its BitString. */
#pragma once

#include "encapsulations/dialect.h"
#include "encapsulations/encapsulation.h"
#include "packet/bitstring.h"

static __always_inline void write_macs(struct bier_macs* macs, const struct decision* decision,
                                       const struct bier_output* output) {
    *macs = output->is_access && decision->payload.type == PAYLOAD_FRAME ? decision->payload.macs
                                                                         : output->macs;
    if (output->is_access)
        __builtin_memcpy(macs->destination, decision->payload.macs.destination, ETH_ALEN);
}

/* All that a core copy has between its Ethernet header and the payload; see write_outer(). */
static __always_inline bool write_bier(void* start, const void* end, bool whole,
                                       const struct decision* decision, const struct copy* copy,
                                       const struct bier_output* output) {
    const struct bier_fbm* fbm = find_fbm(decision->generation, copy->fbm);
    if (!fbm)
        return false;
    const struct bier_bitstring* bits = &decision->header.bits;
    if (decision->route.imposes && !decision->route.is_joined) {
        const struct bier_flow_set* set = find_flow_set(decision, copy->set);
        if (!set)
            return false;
        barrier_var(set); /* or the compiler moves the arithmetic above the test */
        bits = &set->bits;
    }
    struct bier_fields* fields = write_outer(start, end, whole, &decision->header, output);
    if (!fields || (void*)(fields + 1) > end)
        return false;
    *fields = decision->header.fields;
    fields->bift_id_ttl =
        (decision->header.fields.bift_id_ttl & bpf_htonl((1U << BIER_BIFT_ID_SHIFT) - 1)) |
        bpf_htonl(fbm->bift_id << BIER_BIFT_ID_SHIFT);
    if (output->dialect)
        write_dialect(fields, &decision->header, output->dialect);
    return write_masked_bits((__be64*)(fields + 1), end, bits, &fbm->mask, decision->header.words);
}

/* Makes one listed copy: the fields in which it differs from the others. */
#pragma once

#include <linux/if_ether.h>

#include "bitstring.h"
#include "maps.h"

static __always_inline void write_ethernet(struct ethhdr* ethernet, const struct decision* decision,
                                           const struct bier_output* output) {
    *(struct bier_macs*)ethernet = output->macs;
    if (output->is_access) {
        __builtin_memcpy(ethernet->h_dest, decision->group_mac, ETH_ALEN);
        ethernet->h_proto = decision->payload_ethertype;
    } else {
        ethernet->h_proto = bpf_htons(ETH_P_IPV6);
    }
}

/* `header` already holds what decision->header does. */
static __always_inline bool write_bier(struct bier_header* header, const void* end,
                                       const struct decision* decision, const struct copy* copy,
                                       const struct bier_output* output) {
    const struct bier_fbm* fbm = at_in(&fbms_gen, decision->generation, copy->fbm);
    if (!fbm)
        return false;
    const struct bier_bitstring* bits = &decision->bits;
    if (decision->imposes) {
        const struct bier_flow_set* set = find_flow_set(decision, copy->set);
        if (!set)
            return false;
        header->bift_id_ttl |= bpf_htonl(set->bift_id << BIER_BIFT_ID_SHIFT);
        bits = &set->bits;
    }
    header->destination = output->end_bier;
    return write_masked_bits((__be64*)(header + 1), end, bits, &fbm->mask, decision->words);
}

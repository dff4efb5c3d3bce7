/* tc cannot split a packet. It sets the payload aside, and has the packet hold each part in turn.
 */
#pragma once

#include "packet/skb.h"

enum {
    LONGEST_IP_PACKET = 65536,
    STORED_AT_ONCE = 2048,
};

/* With room to spare, as the verifier bounds an offset and a length apart. */
struct payload_aside {
    __u8 octet[LONGEST_IP_PACKET + STORED_AT_ONCE];
};

/* The loader makes an entry for each CPU. A per-CPU map's values could not be this large. */
BIER_MAP(set_aside, BPF_MAP_TYPE_ARRAY, 1, struct payload_aside);

__noinline int set_payload_aside(struct __sk_buff* skb, __u32 offset, __u32 length) {
    struct payload_aside* aside = at(&set_aside, bpf_get_smp_processor_id());
    const __u64 size = bounded(length, LONGEST_IP_PACKET);
    return aside && size && !bpf_skb_load_bytes(skb, offset, aside, (__u32)size);
}

/* Ends the packet with `length` octets of the payload from `start`, which go to `offset`. */
__noinline int restore_payload(struct __sk_buff* skb, __u32 offset, __u32 start, __u32 length) {
    const struct payload_aside* aside = at(&set_aside, bpf_get_smp_processor_id());
    if (!aside || !bounded(length, BIER_MAX_PAYLOAD) ||
        bpf_skb_change_tail(skb, offset + length, 0))
        return false;
#pragma nounroll
    for (__u32 done = 0; done < BIER_MAX_PAYLOAD && done < length; done += STORED_AT_ONCE) {
        const __u32 left = length - done;
        const __u64 size = bounded(left < STORED_AT_ONCE ? left : STORED_AT_ONCE, STORED_AT_ONCE);
        if (!size || !store(skb, offset + done, &aside->octet[(start + done) % LONGEST_IP_PACKET],
                            (__u32)size))
            return false;
    }
    return true;
}

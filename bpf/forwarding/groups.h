/* Automatic membership: who has joined a group. The daemon keeps these entries, one at a time. */
#pragma once

#include "forwarding/ranges.h"
#include "packet/bitstring.h"
#include "state/lookup.h"

/*
 * For the group, source and service in decision->payload.key. Returns whether anyone has joined the
 * group.
 */
__noinline int look_up_group(struct decision* decision) {
    if (!decision)
        return false;
    const struct bier_service* service =
        find_service(decision->generation, (__u32)decision->payload.key.service);
    void* groups = at(&groups_held, 0);
    if (!service || !service->groups_id || !groups)
        return false;
    struct bier_flow_key key = {.group = decision->payload.key.group,
                                .service = service->groups_id};
    const struct bier_joiners* group = bpf_map_lookup_elem(groups, &key);
    decision->route.filters =
        !service->has_pinned_prefixes ||
        !is_listed(decision->generation,
                   BIER_PINNED_PREFIXES + (__u32)decision->payload.key.service, &key.group);
    if (!group) {
        __builtin_memset(decision->group.joiners.listeners, 0,
                         sizeof(decision->group.joiners.listeners));
        return false;
    }
    decision->group.key = key;
    if (group->has_sources) {
        key.source = decision->payload.key.source;
        const struct bier_joiners* specific = bpf_map_lookup_elem(groups, &key);
        if (specific) {
            decision->group.key = key;
            group = specific;
        }
    }
    decision->group.joiners = *group;
    decision->route.has_group = true;
    decision->route.filters &= !decision->group.joiners.is_pinned;
    return true;
}

static __always_inline bool has_listener(const struct decision* decision, __u64 port_counter) {
    barrier_var(port_counter);
    return port_counter < BIER_PORT_COUNTERS &&
           (decision->group.joiners.listeners[port_counter / 8] >> (port_counter % 8) & 1);
}

/* Of a joined group: whether anyone listens who is not behind the port that the packet came by. */
static __always_inline bool is_joined_elsewhere(const struct decision* decision) {
    __u64 others = decision->group.joiners.set_count;
    const __u32 own = decision->in.port_counter;
#pragma nounroll
    for (__u32 octet = 0; octet < sizeof(decision->group.joiners.listeners); octet++) {
        /* Without a branch, each of which would double the verifier's work. */
        const __u64 is_own = ((__u64)(octet ^ (own / 8)) - 1) >> 63;
        others |= decision->group.joiners.listeners[octet] & ~(is_own << (own % 8));
    }
    return others != 0;
}

/* Whether a socket or a macvlan on this machine's side of that access port listens to the group. */
static __always_inline bool has_port_join(const struct decision* decision, __u16 port_counter) {
    if (!decision->in.switches.has_port_joins)
        return false;
    struct bier_port_join key = {.port_counter = port_counter};
    __builtin_memcpy(key.mac, decision->payload.macs.destination, sizeof(key.mac));
    return bpf_map_lookup_elem(&port_joins, &key) != NULL;
}

static __always_inline bool has_receivers_in(const struct decision* decision, __u8 si) {
    return decision->group.joiners.sets[si / 8] >> (si % 8) & 1;
}

/* The entry's receivers include those of the file's flow, unless that must keep to its own. */
static __always_inline bool goes_to_joiners(const struct decision* decision,
                                            const struct bier_flow* flow,
                                            const struct bier_service* service) {
    return !flow || (decision->group.joiners.set_count && !flow->spi &&
                     flow->sub_domain == service->joined.sub_domain);
}

static __always_inline void take_joiners(struct decision* decision, const struct bier_flow* flow,
                                         const struct bier_service* service) {
    decision->route.flow = service->joined;
    decision->route.is_joined = true;
    if (flow)
        decision->route.flow.counter = flow->counter;
    if (decision->group.joiners.set_count > 1)
        return;
    decision->route.flow.first_set += decision->group.joiners.si;
    decision->route.flow.set_count = decision->group.joiners.si < decision->route.flow.set_count
                                         ? decision->group.joiners.set_count
                                         : 0;
}

/* Puts the joiners in one set into decision->header.bits, and returns whether there are any. */
__noinline int load_joiners(struct decision* decision, __u32 si) {
    if (!decision || !has_receivers_in(decision, (__u8)si))
        return false;
    if (decision->group.joiners.set_count == 1) {
        decision->header.bits = decision->group.joiners.bits;
        return true;
    }
    struct bier_flow_key key = decision->group.key;
    key.service += 1 + si;
    const struct bier_joiners* page = find_in(&groups_held, 0, &key);
    if (!page) {
        add_fault(decision, BIER_DROP_MISSING_TABLE);
        return false;
    }
    copy_bits(&decision->header.bits, &page->bits, decision->header.words);
    /* XDP lists the copies of all sets before it makes any. */
    copy_bits(&decision->joiners[decision->copies.joiner_sets++ % BIER_SAVED_SETS],
              &decision->header.bits, decision->header.words);
    return true;
}

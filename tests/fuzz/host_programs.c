#include "fuzz/host_helpers.h"

#include "fragments/reassemble.h"
#include "host/liveness.h"

struct host_maps host;

static void* search(const struct host_table* table, const void* key, size_t key_size,
                    size_t value_size) {
    for (size_t i = 0; i < table->count; i++)
        if (!memcmp(table->keys + (i * key_size), key, key_size))
            return (void*)table->values + (i * value_size);
    return NULL;
}

/* Which map it is says nothing about an input. */
__attribute__((no_sanitize("coverage"))) static void* bpf_map_lookup_elem(void* map,
                                                                          const void* key) {
    static struct decision decision;
    static union tc_scratch scratch;
    static struct reassembly_data data;
    /* Taken by another key, so that the programs go on to the whole table. */
    static struct bier_hot_bift hot_bift = {.key = ~0U, .is_used = true};
    static struct bier_hot_source hot_source = {.key = {{0xff, 0xff}}, .is_used = true};
    const __u32 index = *(const __u32*)key;

#define SINGLE(name, value) \
    if (map == &name)       \
    return &value
#define ARRAY(name, values, count) \
    if (map == &name)              \
    return index < count ? (void*)values + (index * sizeof(*name.value)) : NULL
#define HASH(name, table) \
    SINGLE(name, table);  \
    if (map == &table)    \
    return search(map, key, sizeof(*name.values[0]->key), sizeof(*name.values[0]->value))

    ARRAY(reassemblies, host.reassemblies, BIER_REASSEMBLIES);
    ARRAY(ports, host.ports.values, host.ports.count);
    ARRAY(services, host.services.values, host.services.count);
    ARRAY(drop_counters, host.drops, BIER_REASON_COUNTERS);
    ARRAY(event_counters, host.events, BIER_REASON_COUNTERS);
    HASH(bifts_gen, host.bifts);
    HASH(sources_gen, host.sources);
    HASH(addresses_gen, host.addresses);
    SINGLE(active, host.active);
    SINGLE(router, host.router);
    SINGLE(liveness, host.liveness);
    SINGLE(hot_bifts, hot_bift);
    SINGLE(hot_sources, hot_source);
    SINGLE(decisions, decision);
    SINGLE(tc_scratch, scratch);
    SINGLE(reassembly_data, data);
    return NULL;
}

/* What both hooks do up to the reassembly. */
static bool admit_fragment(void* context, enum via path, struct decision* decision) {
    struct arrival arrival;
    struct packet packet;
    view(&host_skb, ETH_HLEN, 0, &packet);
    if (!open_generation(&arrival) || !open_port(&arrival, host_skb.ifindex) ||
        !recognize(&packet, &arrival))
        return false;
    begin_decision(decision, &arrival, arrival.port->index);
    const int found = find_header(context, path, ETH_HLEN, &packet, &arrival);
    return admit(&packet, &arrival, found, decision) == ACCEPTED && decision->route.delivers &&
           decision->payload.type == PAYLOAD_FRAGMENT;
}

__u64 host_reassemble(struct host_frame* frame) {
    struct decision* decision = this_decision();
    put_frame(frame);
    frame->is_in_xdp = frame->is_in_xdp && admit_fragment(&host_xdp, PATH_XDP, decision) &&
                       xdp_reassemble(&host_xdp, decision);
    if (!frame->is_in_xdp) {
        if (!admit_fragment(&host_skb, PATH_TC, decision))
            return ~0ULL;
        tc_reassemble(&host_skb, decision);
    }
    get_frame(frame);
    return decision->outcome.faults;
}

int host_take_probe(struct host_frame* frame) {
    put_frame(frame);
    const int action = take_probe(&host_skb, 0);
    get_frame(frame);
    return action;
}

/* The maps. docs/architecture.md describes each. */
#pragma once

#include "bier/lan.h"
#include "bier/lane.h"
#include "bier/liveness.h"
#include "state/decision.h"

#define BIER_MAP(name, map_type, entries, value_type) \
    struct {                                          \
        __uint(type, map_type);                       \
        __uint(max_entries, entries);                 \
        __type(key, __u32);                           \
        __type(value, value_type);                    \
    } name SEC(".maps")

/* A hash map whose entries take memory only while they exist. */
#define BIER_SPARSE_MAP(name, entries, key_type, value_type) \
    struct {                                                 \
        __uint(type, BPF_MAP_TYPE_HASH);                     \
        __uint(max_entries, entries);                        \
        __uint(map_flags, BPF_F_NO_PREALLOC);                \
        __type(key, key_type);                               \
        __type(value, value_type);                           \
    } name SEC(".maps")

/* Older clang leaves the types of an inner map out of the BTF, unless a variable has them too. */
#if __clang_major__ < 22
#define BIER_KEEP_TYPES(name, key_type, value_type) \
    struct {                                        \
        key_type key;                               \
        value_type value;                           \
    } name##_types SEC(".discard");
#else
#define BIER_KEEP_TYPES(name, key_type, value_type)
#endif

/*
 * The loader makes the inner maps, each as large as its contents. Linux 6.1 takes one with BTF only
 * if this template has BTF too.
 */
#define BIER_MAP_OF_MAPS(name, entries, inner_type, inner_entries, flags, key_type, value_type) \
    BIER_KEEP_TYPES(name, key_type, value_type)                                                 \
    struct {                                                                                    \
        __uint(type, BPF_MAP_TYPE_ARRAY_OF_MAPS);                                               \
        __uint(max_entries, entries);                                                           \
        __type(key, __u32);                                                                     \
        __array(                                                                                \
            values, struct {                                                                    \
                __uint(type, inner_type);                                                       \
                __uint(max_entries, inner_entries);                                             \
                __uint(map_flags, flags);                                                       \
                __type(key, key_type);                                                          \
                __type(value, value_type);                                                      \
            });                                                                                 \
    } name SEC(".maps")

#define BIER_ARRAYS(name, value_type)                                                       \
    BIER_MAP_OF_MAPS(name, BIER_GENERATIONS, BPF_MAP_TYPE_ARRAY, 1, BPF_F_INNER_MAP, __u32, \
                     value_type)
#define BIER_HASHES(name, key_type, value_type) \
    BIER_MAP_OF_MAPS(name, BIER_GENERATIONS, BPF_MAP_TYPE_HASH, 1, 0, key_type, value_type)
#define BIER_COUNTER_BOOK(name)                                                                   \
    BIER_MAP_OF_MAPS(name, BIER_COUNTER_PAGES, BPF_MAP_TYPE_PERCPU_ARRAY, BIER_COUNTER_PAGE_SIZE, \
                     0, __u32, struct bier_counter)

/* One value, which the loader maps into its memory. */
#define BIER_SHARED_VALUE(name, value_type) \
    struct {                                \
        __uint(type, BPF_MAP_TYPE_ARRAY);   \
        __uint(max_entries, 1);             \
        __uint(map_flags, BPF_F_MMAPABLE);  \
        __type(key, __u32);                 \
        __type(value, value_type);          \
    } name SEC(".maps")

BIER_SHARED_VALUE(active, struct bier_active);
BIER_SHARED_VALUE(liveness, struct bier_liveness);

BIER_MAP(router, BPF_MAP_TYPE_ARRAY, BIER_GENERATIONS, struct bier_router);
BIER_MAP(ports, BPF_MAP_TYPE_ARRAY, (BIER_GENERATIONS * BIER_PORT_INDEX_SIZE), struct bier_port);
BIER_MAP(outputs, BPF_MAP_TYPE_ARRAY, (BIER_GENERATIONS * BIER_MAX_OUTPUTS), struct bier_output);
BIER_MAP(services, BPF_MAP_TYPE_ARRAY, (BIER_GENERATIONS * BIER_MAX_SERVICES), struct bier_service);
BIER_MAP(fanouts, BPF_MAP_TYPE_ARRAY, (BIER_GENERATIONS * BIER_FANOUTS), struct bier_fanout);
BIER_MAP_OF_MAPS(devmaps, (BIER_GENERATIONS * BIER_FANOUTS), BPF_MAP_TYPE_DEVMAP, 1, 0, __u32,
                 struct bpf_devmap_val);

BIER_HASHES(bifts_gen, __u32, struct bier_bift);
BIER_ARRAYS(ecmp_tables_gen, struct bier_ecmp_table);
BIER_ARRAYS(fbms_gen, struct bier_fbm);
BIER_ARRAYS(backups_gen, struct bier_backup);
BIER_ARRAYS(segments_gen, struct bier_segment);
BIER_HASHES(members_gen, struct bier_member, __u32);
BIER_HASHES(flows_gen, struct bier_flow_key, struct bier_flow);
BIER_ARRAYS(flow_sets_gen, struct bier_flow_set);
BIER_HASHES(spis_gen, __u32, struct bier_flow_key);
BIER_HASHES(protected_gen, struct bier_flow_key, __u32);
BIER_HASHES(addresses_gen, struct bier_address, struct bier_own_address);
BIER_HASHES(permits_gen, struct bier_permit, struct bier_bitstring);
BIER_HASHES(sources_gen, struct bier_address, struct bier_source);
BIER_MAP_OF_MAPS(prefixes_gen, BIER_GENERATIONS, BPF_MAP_TYPE_LPM_TRIE, 1, BPF_F_NO_PREALLOC,
                 struct bier_prefix, struct bier_source);
BIER_MAP_OF_MAPS(ranges_gen, BIER_GENERATIONS, BPF_MAP_TYPE_LPM_TRIE, 1, BPF_F_NO_PREALLOC,
                 struct bier_group_range, __u32);
BIER_HASHES(host_links_gen, __u32, struct bier_host_link);
BIER_ARRAYS(limits_gen, struct bier_limit);
BIER_ARRAYS(manifest_gen, struct bier_text);
/* These two are empty without automatic membership, so that they take no memory then. */
BIER_MAP_OF_MAPS(groups_held, 1, BPF_MAP_TYPE_HASH, 1, BPF_F_NO_PREALLOC, struct bier_flow_key,
                 struct bier_joiners);
BIER_MAP_OF_MAPS(traffic_held, 1, BPF_MAP_TYPE_HASH, 1, BPF_F_NO_PREALLOC, struct bier_flow_key,
                 struct bier_group_traffic);

/* The loader changes these two entry by entry, as this machine's sockets come and go. */
BIER_SPARSE_MAP(port_joins, BIER_MAX_LOCAL_JOINS, struct bier_port_join, __u32);
BIER_SPARSE_MAP(host_joins, BIER_MAX_LOCAL_JOINS, struct bier_address, struct bier_host_join);

/* The daemon changes these two entry by entry, and the programs note in them what they see. */
BIER_SPARSE_MAP(router_macs, BIER_MAX_ROUTER_MACS, struct bier_router_mac, __u32);
BIER_SPARSE_MAP(stream_states, BIER_MAX_STREAMS, struct bier_flow_key, struct bier_stream_state);

/* Copies of the entries above that fit. See lookup.h. */
BIER_MAP(hot_bifts, BPF_MAP_TYPE_ARRAY, (BIER_GENERATIONS * BIER_HOT_BIFTS), struct bier_hot_bift);
BIER_MAP(hot_ecmp_tables, BPF_MAP_TYPE_ARRAY, (BIER_GENERATIONS * BIER_HOT_TABLES),
         struct bier_ecmp_table);
BIER_MAP(hot_fbms, BPF_MAP_TYPE_ARRAY, (BIER_GENERATIONS * BIER_HOT_FBMS), struct bier_fbm);
BIER_MAP(hot_sources, BPF_MAP_TYPE_ARRAY, (BIER_GENERATIONS * BIER_HOT_SOURCES),
         struct bier_hot_source);
BIER_MAP(hot_flows, BPF_MAP_TYPE_ARRAY, (BIER_GENERATIONS * BIER_HOT_FLOWS), struct bier_hot_flow);
BIER_MAP(hot_flow_sets, BPF_MAP_TYPE_ARRAY, (BIER_GENERATIONS * BIER_HOT_SETS),
         struct bier_flow_set);

BIER_MAP(lane, BPF_MAP_TYPE_ARRAY, BIER_GENERATIONS, struct bier_lane);

BIER_MAP(drop_counters, BPF_MAP_TYPE_PERCPU_ARRAY, BIER_REASON_COUNTERS, struct bier_drop_counter);
BIER_MAP(drop_times, BPF_MAP_TYPE_ARRAY, BIER_REASON_COUNTERS, __u64);
BIER_MAP(event_counters, BPF_MAP_TYPE_PERCPU_ARRAY, BIER_REASON_COUNTERS,
         struct bier_event_counter);
BIER_MAP(port_counters, BPF_MAP_TYPE_PERCPU_ARRAY, BIER_PORT_COUNTERS, struct bier_port_counters);
BIER_MAP(nbr_counters, BPF_MAP_TYPE_PERCPU_ARRAY, BIER_UNPAGED_NEIGHBORS, struct bier_counter);
BIER_MAP(lost_counters, BPF_MAP_TYPE_PERCPU_ARRAY, BIER_PORT_COUNTERS, struct bier_counter);
BIER_COUNTER_BOOK(nbr_pages);
BIER_COUNTER_BOOK(bift_pages);
BIER_COUNTER_BOOK(flow_pages);

BIER_MAP(decisions, BPF_MAP_TYPE_PERCPU_ARRAY, 1, struct decision);
BIER_ARRAYS(saved_gen, struct bier_saved_page);
/* Not the cpumap itself, with whose program the kernel would have all its users agree in type. */
BIER_MAP_OF_MAPS(cpumap_held, 1, BPF_MAP_TYPE_CPUMAP, 1, 0, __u32, struct bpf_cpumap_val);

BIER_SPARSE_MAP(changes, (BIER_GENERATIONS * BIER_MAX_PORTS * 12), struct bier_change, __u32);

union inner_types {
    struct bier_bift bift;
    struct bier_ecmp_table table;
    struct bier_fbm fbm;
    struct bier_backup backup;
    struct bier_segment segment;
    struct bier_member member;
    struct bier_flow_key flow_key;
    struct bier_flow flow;
    struct bier_flow_set set;
    struct bier_joiners group;
    struct bier_group_traffic traffic;
    struct bier_prefix prefix;
    struct bier_group_range range;
    struct bier_host_link host_link;
    struct bier_limit limit;
    struct bier_text text;
    struct bier_own_address address;
    struct bier_permit permit;
    struct bier_source source;
    struct bier_saved_page saved;
    struct bpf_devmap_val devmap;
};

/* Never called. It puts the inner maps' types into the BTF, where the loader finds them. */
__noinline int describe_inner_types(const union inner_types* types) {
    return types != NULL;
}

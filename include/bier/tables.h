/*
 * What the loader writes into the BPF maps and the programs read.
 *
 * Every table exists twice, once for each generation. The loader fills the spare generation and
 * then switches to it, so that a packet sees one generation from start to end.
 */
#ifndef BIER_TABLES_H
#define BIER_TABLES_H

#include "bier/drops.h"
#include "bier/wire.h"

enum {
    /* Changes with any struct, limit or map that a running router depends on. */
    BIER_LAYOUT_VERSION = 4,
    /* The structs that a later release reads back have only grown at their ends since this one. */
    BIER_OLDEST_LAYOUT = 1,
    /* The monitor's maps, and the way in and out for echo messages, are as in this one. */
    BIER_OLDEST_WATCHABLE_LAYOUT = 2,
    BIER_GENERATIONS = 2,

    BIER_MAX_NEIGHBORS = 4096,
    BIER_MAX_PORTS = 384,
    BIER_MAX_ROUTES = 16, /* parallel routes to one neighbour */
    BIER_MAX_OUTPUTS = (2 * BIER_MAX_NEIGHBORS) + BIER_MAX_PORTS,
    BIER_MAX_ECMP_TABLES = 64,
    BIER_MAX_COPIES = 384, /* of one packet in XDP; tc makes any more in further rounds */

    BIER_PORT_INDEX_BITS = 13,
    BIER_PORT_INDEX_SIZE = 1 << BIER_PORT_INDEX_BITS,

    /* Exact fan-outs sit in a hash table; the supersets follow, by their blocks of ports. */
    BIER_FANOUT_BITS = 12,
    BIER_EXACT_FANOUTS = 1 << BIER_FANOUT_BITS,
    BIER_FANOUT_PROBES = 8,
    BIER_PORT_BLOCKS = 8,
    BIER_FANOUTS = BIER_EXACT_FANOUTS + (1 << BIER_PORT_BLOCKS),

    /* The sizes of the `hot_` maps, each a power of two. */
    BIER_HOT_BIFTS = 1024,
    BIER_HOT_TABLES = 256,
    BIER_HOT_FBMS = 2048,
    BIER_HOT_SOURCES = 4096,
    BIER_HOT_FLOWS = 4096,
    BIER_HOT_SETS = 1024,

    /* Counters outlive generations, so there is room for the old and the new at once. */
    BIER_PORT_COUNTERS = BIER_GENERATIONS * BIER_MAX_PORTS,
    BIER_NEIGHBOR_COUNTERS = BIER_GENERATIONS * BIER_MAX_NEIGHBORS,
    BIER_UNPAGED_NEIGHBORS = 512, /* in `nbr_counters`; the others are in `nbr_pages` */
    BIER_COUNTER_PAGE_SIZE = 1024,
    BIER_COUNTER_PAGES = 2048,
    BIER_REASON_COUNTERS = 64,

    BIER_MAX_SERVICES = BIER_MAX_PORTS + 1,
    /* ESP's header, IV, padding, trailer and ICV, with the longest of each in common use. */
    BIER_ESP_OVERHEAD = 8 + 16 + 15 + 2 + 32,
    BIER_TAGS = 4096, /* for each of which a segment elects a forwarder */
    BIER_MAX_GROUP_ENTRIES = 1 << 18,
    BIER_ICMP_LOG_SIZE = 256,
    BIER_TEXT_CHUNK = 1024,
    BIER_MAX_LOCAL_JOINS = 16384, /* in each of `port_joins` and `host_joins` */
    BIER_MAX_JOINED_LINKS = 16,   /* on which this machine's programs have joined one host group */
    BIER_RECENT_STREAMS = 256,
    BIER_MAC_FILTER_BITS = 12,

    BIER_MAX_PAYLOAD = 15000, /* in one piece, as BPF grows no packet beyond some 16 KiB */
    /* The longest payload that crosses in outer fragments: the largest jumbo frame in use. */
    BIER_MAX_REASSEMBLED = 9728,
    BIER_MAX_FRAGMENTS = 16,   /* of one such payload */
    BIER_REASSEMBLIES = 256,   /* in progress, which the ingresses share out evenly */
    BIER_MIN_REASSEMBLIES = 4, /* for each ingress; beyond 64 of them, some share theirs */
    BIER_REASSEMBLY_TIME_MS = 1000,
    BIER_MAX_LIMITS = 32, /* for one service */
    BIER_MAX_CPUS = 64,   /* over which a router spreads packets */
};

/*
 * Values of skb->mark. On bierctl-in, the mark is otherwise the ifindex of the packet's port.
 * BIER_MARK_DELIVERED keeps clear of the bits that Kubernetes, Calico and Tailscale test.
 */
#define BIER_MARK_DELIVERED 0xb1U        /* for this machine's stack, and not to be routed again */
#define BIER_MARK_FROM_HOST 0x80000000U  /* beside an ifindex: a program of this machine sent it */
#define BIER_MARK_FOR_PORT 0x40000000U   /* beside an ifindex: it is to leave there, in fragments */
#define BIER_MARK_FOR_DAEMON 0x20000000U /* beside an ifindex: a copy of what arrived there */
#define BIER_MARK_PROBE BIER_MARK_FROM_HOST /* alone: `doctor` sent it; see struct bier_probe */

/* The bits of `has_failed_port`. Either has packets look at their backups. */
enum {
    BIER_LOST_CARRIER = 1,
    BIER_LOST_NEIGHBOR = 2, /* one is silent, and the tables do not go round it yet */
};

struct bier_switches {
    __u8 holds_xdp; /* leaves all to tc until an upgrade has replaced the last old program */
    __u8 has_failed_port;
    __u8 is_monitored;
    __u8 has_port_joins; /* the map of that name is not empty */
} __attribute__((aligned(4)));

/*
 * What changes without a new generation. Each field has one writer, which maps it into memory.
 * The first two stay first in every layout, so that any release can tell which one runs.
 */
struct bier_active {
    __u32 layout_version;
    __u32 generation;
    __u64 build; /* a hash of the programs */
    struct bier_switches switches;
    __u8 port_failed[BIER_PORT_COUNTERS]; /* by its counter, which outlives generations */
    __u32 cpumap_id;                      /* of the map in `cpumap_held` */
    __u8 has_tcx;        /* the kernel, so the ports' programs may be attached that way */
    __u8 has_host_joins; /* the map of that name is not empty */
    __u8 is_leaving;     /* so it answers no liveness probe, and the others go round it */
    /* A bit for each entry of `router_macs`, so that a host's packet seldom needs that lookup. */
    __u8 router_mac_filter[(1 << BIER_MAC_FILTER_BITS) / 8];
};

struct bier_router {
    struct bier_address end_bier; /* the first; any others are in the map `addresses` */
    struct bier_address block;    /* the edge filter's prefix */
    struct bier_address block_mask;
    __u32 ecmp_seed;
    __u32 port_multiplier;   /* makes bier_port_slot() free of collisions */
    __u32 finisher_ifindex;  /* bierctl-in, where the kernel completes checksums and GSO */
    __u32 finished_ifindex;  /* bierctl-out, its peer */
    __u32 encryptor_ifindex; /* the xfrm interface, if a flow needs it */
    __u32 icmp_rate;         /* a second, of errors taken and of Packet Too Big sent */
    __u8 option_type;
    __u8 ttl;
    __u8 hop_limit;
    __u8 logs_icmp;
    __u8 is_bfr_prefix; /* of `end_bier`, as in struct bier_own_address */
    /* Each of these spares a router without the feature its lookups. */
    __u8 has_source_flows;
    __u8 has_group_flows;
    __u8 has_trusted_prefixes;
    __u8 has_more_end_biers;
    __u8 has_block;
    __u8 has_bier_group;
    __u8 has_ethernet;
    __u8 has_protected_groups;
    __u8 has_backups_in_use; /* some neighbour with backups has no route */
    __u8 learns_groups;
    __u32 oam_rate;     /* echo requests a second; 0 refuses all */
    __u32 host_ifindex; /* the end of the host interface that programs use; or 0 */
    __u8 has_host_groups;
    __u8 has_prefix_flows;
    __u16 host_mtu;
    __u16 least_core_mtu; /* of the interfaces themselves */
    __u16 reassemblies;   /* for each ingress; 0 leaves fragments to the kernel */
    __u16 saved_pages;    /* for each CPU, in the map `saved_gen`; a power of two, or 0 */
    __u16 xdp_cpus;       /* some port's driver takes XDP frames only from CPUs below it; or 0 */
    __u16 cpu_count;
    __u16 cpus[BIER_MAX_CPUS];    /* to which the ports that spread hand their packets */
    struct bier_address udp_ipv4; /* its BFR-prefixes in the sub-domains with UDP */
    struct bier_address udp_ipv6;
    __u8 has_udp_ipv4;
    __u8 has_udp_ipv6;
    __u8 has_mpls;
    BIER_OCTET_OF(bier_zero_checksum) zero_checksum;
    __u64 digest;         /* of the domain file */
    __u8 watches_streams; /* those of the global table, for PIM */
};

/* Keyed by each address of this machine. */
struct bier_own_address {
    __u16 end_bier;     /* which of the router's End.BIER addresses, from 1; or 0 */
    __u8 is_bfr_prefix; /* an ordinary address too, so its other traffic reaches the kernel */
    __u8 is_source;     /* of this router's packets */
};

enum { BIER_GLOBAL_SERVICE = 0, BIER_NO_SERVICE = 0xffff };

struct bier_flow {
    __u32 first_set;
    __u32 counter;
    __u32 spi; /* or 0 without ESP */
    __u16 set_count;
    __u16 bfir_id;
    __u16 max_payload;
    BIER_OCTET_OF(bier_encapsulation) encapsulation;
    __u8 words;
    __u8 bsl_code;
    __u8 sub_domain;
    __u8 fragments; /* a payload beyond `max_payload` crosses in outer fragments */
    __u8 reports;   /* a receiver may not reassemble, so its IPv6 sender gets Packet Too Big */
};

/* Receivers in one set that take the same payloads. The last three are as in struct bier_flow. */
struct bier_limit {
    struct bier_bitstring bits;
    __u8 si;
    __u16 max_payload;
    __u8 fragments;
    __u8 reports;
};

enum bier_reassembly_state {
    BIER_REASSEMBLY_FREE,
    BIER_REASSEMBLY_OPEN,
    BIER_REASSEMBLY_DONE,
    BIER_REASSEMBLY_SPOILED, /* by an overlap */
};

/* A payload of which fragments have come. Its octets are in the map `reassembly_data`. */
struct bier_reassembly {
    struct bier_address source;
    __u64 started; /* in nanoseconds of CLOCK_MONOTONIC */
    __be32 identification;
    __u32 lock; /* that of an ingress's first one guards them all */
    enum bier_reassembly_state state;
    __u16 total; /* or 0 until the last fragment has come */
    __u16 received;
    __u16 count;
    __u8 next_header;
    __u16 start[BIER_MAX_FRAGMENTS];
    __u16 end[BIER_MAX_FRAGMENTS];
};

/* The global table, a VPN or an Ethernet service. */
struct bier_service {
    struct bier_address source;
    __u16 first_output; /* its access ports */
    __u16 output_count;
    __u8 is_ethernet;
    __u8 limit_count; /* for joined groups, if their receivers differ */
    __u16 first_limit;
    __u64 groups_id; /* stands for it in the keys of `groups`; or 0 without automatic membership */
    struct bier_flow joined; /* to all its routers, with a set for each SI from 0 */
    __u8 has_pinned_prefixes;
};

/* Keyed by an outer source address, or a prefix of them. */
struct bier_source {
    __u16 service; /* to which an egress delivers */
    __u16 outside; /* which of the outside sources, from 1; or 0 */
    __u8 enters_here;
    __u8 first_reassembly;
} __attribute__((aligned(4)));

/* Its value is the BitString that the outside source may use with that BIFT. */
struct bier_permit {
    __u32 outside;
    __u32 bift_id;
};

struct bier_port {
    __u32 ifindex;
    __u16 index; /* dense, below BIER_MAX_PORTS */
    __u16 counter;
    __u8 mac[6];
    __u16 service;
    __u8 is_access;
    __u8 is_ethernet;
    __u8 sees_offloads; /* a virtual port, where checksums may arrive unfinished */
    __u8 takes_frames;  /* of an Ethernet service */
    __u8 takes_tags;    /* and has no VLAN interface to leave tagged frames to */
    __u8 is_closed;     /* until the other members of its segment know of it */
    __u16 segment;      /* which of the router's, from 1; or 0 */
    __u8 is_host;       /* the host interface */
    __u8 has_boundary;  /* in `ranges` */
    __u16 mtu;
    __u8 spreads;      /* its BIER packets over the router's CPUs, by their entropy */
    __u8 leads_to_vpp; /* so a packet may come in BIER_DIALECT_VPP */
    __u16 lan;         /* a hash of its service, if other routers may share its LAN; or 0 */
} __attribute__((aligned(32)));

/* An interface on which this machine's programs may send to host groups. Keyed by ifindex. */
struct bier_host_link {
    __u32 port_ifindex; /* by which those packets enter the router; or 0 if they do so unaided */
    __u8 mac[6];
    __u8 is_ethernet;
    __u8 diverts; /* they do not leave by the interface as well */
};

/*
 * A prefix of groups, in the boundary of the port with that index or in one of the lists below.
 * Its value is the prefix's length.
 */
struct bier_group_range {
    __u32 length; /* counts the bits of `list` too */
    __u32 list;
    __u8 octet[16];
};

/* The lists beyond the ports'. The last two are followed by one for each further service. */
enum {
    BIER_HOST_GROUPS = BIER_MAX_PORTS,
    BIER_FLOW_PREFIXES = BIER_HOST_GROUPS + 1, /* of the flows that enter here */
    BIER_PINNED_PREFIXES = BIER_FLOW_PREFIXES + BIER_MAX_SERVICES, /* of those that end here */
};

/* A group that a socket or a macvlan on this machine's side of an access port listens to. */
struct bier_port_join {
    __u16 port_counter;
    __u8 mac[6]; /* of the group, which is all that the kernel tells of a macvlan's joins */
};

/* Keyed by a host group: the other interfaces than the host interface that it is joined on. */
struct bier_host_join {
    __u32 ifindex[BIER_MAX_JOINED_LINKS]; /* up to the first 0 */
};

enum bier_stream_fate {
    BIER_STREAM_DELIVERED,
    BIER_STREAM_KEPT_FOR_TTL,
    BIER_STREAM_KEPT_FOR_SOURCE,
    BIER_STREAM_TOO_BIG,
};

/* Packets that this machine's stack was given, or that could not pass a port. `doctor` reads these.
 */
struct bier_stream {
    struct bier_address source;
    struct bier_address group;
    __u64 time; /* of the last one, in nanoseconds of CLOCK_MONOTONIC */
    __u32 ifindex;
    __be16 source_port; /* these two are 0 unless it is UDP */
    __be16 port;
    enum bier_stream_fate fate;
    __u32 length; /* of one that was too big for that port; its source is not noted */
};

/* In place of the MAC addresses of a packet that `doctor` has the router deliver. */
struct bier_probe {
    __u8 destination[6];
    __u16 zero;
    __u32 ifindex; /* to whose stack */
};

/* Where a copy can go: an access port, or one route to a neighbour. */
struct bier_output {
    struct bier_address destination;
    struct bier_macs macs;
    __u32 ifindex;
    __u64 weight; /* the weights of a packet's copies add up to its fan-out's key */
    __u32 mtu;
    __u16 port;
    __u16 port_counter;
    __u16 neighbor_counter;
    __u8 block; /* one bit */
    __u8 is_access;
    __u8 sends_xdp;
    __u16 segment; /* this and the next two are as in struct bier_port */
    __u8 is_host;
    __u8 has_boundary;
    __u8 needs_ttl; /* a payload with a TTL of 0 is for host interfaces alone */
    BIER_OCTET_OF(bier_dialect) dialect;
} __attribute__((aligned(64)));

struct bier_segment {
    __u8 forwards[BIER_TAGS / 8]; /* a bit for each tag for which this router is the forwarder */
    __u8 by_group;                /* or else a frame's tag is its VLAN id */
    __u8 sends[BIER_TAGS / 8];    /* on a shared LAN, the tags that it takes into the domain */
};

/* A router on one of this router's segments. */
struct bier_member {
    __u16 segment;
    __u16 bfr_id;
    __u32 sub_domain;
};

/* Keyed by BIFT-id. Entropy picks one of its single-path tables (RFC 8279 section 6.7.2). */
struct bier_bift {
    __u32 first_table;
    __u32 counter;
    __u16 table_count;
    __u16 own_position; /* 0 when this router's BFR-id is not in the set */
    __u16 end_bier;     /* the address that belongs to its sub-domain */
    __u16 service;      /* where there is no outer source to tell */
    BIER_OCTET_OF(bier_encapsulation) encapsulation;
    __u8 words;
    __u8 bsl_code;
    __u8 sub_domain;
    __u8 si;
    __u8 lane_routes; /* the fast lane's tables for each of `table_count`; or 0 if it has none */
    __u16 first_lane_table;
};

struct bier_ecmp_table {
    __u32 first_fbm;
    __u16 fbm_of_bit[BIER_MAX_BSL]; /* by position - 1, counted from first_fbm */
    __u32 first_backup;
    __u32 backup_count;
    __u32 fbm_count; /* without the backups' */
    /* Then a second F-BM follows for each of those, with the bits that its neighbour relays to. */
    __u32 has_relays;
    struct bier_bitstring relays; /* the bits of the neighbours that may be asked to */
};

enum { BIER_NULL_NEIGHBOR = 0xffff };

/* One neighbour's forwarding bit mask in one table. */
struct bier_fbm {
    __u32 bift_id; /* as the neighbour knows this BIFT */
    __u16 neighbor;
    __u16 first_output;
    __u16 output_count;
    struct bier_bitstring mask;
};

/*
 * Where some of a neighbour's bits go while it has no live route. A neighbour's rows follow each
 * other and cover all its bits. The first four fields are indexes of F-BMs.
 */
struct bier_backup {
    __u32 primary;
    __u32 alone;  /* those bits, toward the backup; without outputs if they have none */
    __u32 theirs; /* the backup's own F-BM, if it has one */
    __u32 merged; /* both, so that one copy serves them */
    __u16 tunnel; /* which of the router's, from 1; or 0 */
    __u8 protects_node;
    /* A dead router's neighbours are each other's backups, and would pass its bit to and fro. */
    __u8 never_back;
};

/* The source is all zeros for (*,G), and so is the group for an Ethernet service. */
struct bier_flow_key {
    struct bier_address group;
    struct bier_address source;
    __u64 service;
};

/* Added to the `service` of a flow for a prefix of groups. An IPv4 length counts from 96. */
#define BIER_FLOW_PREFIX(length) ((__u64)(128 - (length)) << 32)

/* A flow's receivers in one set. */
struct bier_flow_set {
    struct bier_bift bift;
    struct bier_bitstring bits;
};

/* An entry of a hash map, at its key's slot. A key whose slot is taken is only in the hash map. */
struct bier_hot_bift {
    __u32 key;
    struct bier_bift value;
    __u8 is_used;
};

struct bier_hot_source {
    struct bier_address key;
    struct bier_source value;
    __u8 is_used;
};

struct bier_hot_flow {
    struct bier_flow_key key;
    struct bier_flow value;
    __u8 is_used;
};

/*
 * Who has joined a group, keyed like a flow but by the service's `groups_id`. Receivers in several
 * sets have a page each: a further entry whose key has 1 + SI added, and which holds only `bits`.
 */
struct bier_joiners {
    struct bier_bitstring bits;
    __u8 listeners[BIER_PORT_COUNTERS / 8]; /* a bit for each port, by its counter */
    __u8 sets[32];                          /* a bit for each SI with receivers */
    __u16 set_count;
    __u8 si;          /* of `bits`, if there is just one */
    __u8 has_sources; /* of (*,G): some (S,G) has an entry of its own */
    __u8 is_pinned;   /* a flow of the file sends it to all ports */
};

enum { BIER_NOTE_ETHERTYPE = 0x88b5 }; /* IEEE 802's for local use */

/* In place of the MAC addresses of a packet for the router's own processes. */
struct bier_note {
    __u32 ifindex; /* on which it arrived */
    __u16 service;
    __be16 ethertype;
    __u32 unused;
};

struct bier_prefix {
    __u32 length;
    __u8 octet[16];
};

/* Describes the devmap at the same index. */
struct bier_fanout {
    __u64 key;
    __u32 copies;
    __u32 unused;
};

struct bier_counter {
    __u64 packets;
    __u64 bytes;
};

/*
 * The values of `drop_counters` and `event_counters`. The loader fills in the names, for bpftool.
 * Where an upgrade has kept the maps of layout 3 or earlier, a value ends with its counter.
 */
struct bier_drop_counter {
    __u64 packets;
    __u64 bytes;
    enum bier_drop reason;
};

struct bier_event_counter {
    __u64 packets;
    __u64 bytes;
    enum bier_event event;
};

/* Of one entry of `groups`, in one direction. All CPUs share it, as a stream mostly keeps to one.
 */
struct bier_traffic {
    struct bier_counter total;
    __u64 last; /* when the last packet came, in nanoseconds of CLOCK_MONOTONIC_COARSE */
    struct bier_counter before_second; /* the total when the second of that packet began */
    struct bier_counter in_previous;   /* what came in the second before that one */
};

struct bier_group_traffic {
    struct bier_traffic ingress;
    struct bier_traffic egress;
};

struct bier_port_counters {
    struct bier_counter rx_xdp;
    struct bier_counter rx_tc;
    struct bier_counter tx_xdp;
    struct bier_counter tx_tc;
};

/* What a limit on events a second has let through. */
struct bier_rate {
    __u64 second;
    __u64 used;
    __u64 total;
};

/* An ICMPv6 error about one of this router's packets. */
struct bier_icmp_error {
    __u64 sequence; /* from 1 */
    __u64 time;     /* nanoseconds since boot */
    struct bier_address reporter;
    struct bier_address destination; /* of the packet */
    __u32 parameter;                 /* the MTU of a Packet Too Big */
    __u8 type;
    __u8 code;
};

/* The tunnel's destination in an ingress's ESP state: 100::b1e6, in the discard-only block. */
#define BIER_ESP_DESTINATION {{1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0xb1, 0xe6}}

/* The programs read neither of the next two: they are what the loader remembers. */
struct bier_text {
    char text[BIER_TEXT_CHUNK];
};

enum bier_change_kind {
    BIER_CHANGE_VETH,
    BIER_CHANGE_XFRM,
    BIER_CHANGE_ADDRESS,
    BIER_CHANGE_ROUTE,
    BIER_CHANGE_ALLMULTI,
    BIER_CHANGE_QDISC,
    BIER_CHANGE_TC,
    BIER_CHANGE_TC_EGRESS,
    BIER_CHANGE_XDP,
    BIER_CHANGE_RULE,
    BIER_CHANGE_HOST_ROUTE,
    BIER_CHANGE_PROMISC,
};

/* Something that `apply` did to the machine and `down` undoes. */
struct bier_change {
    enum bier_change_kind kind;
    __u32 ifindex;
    struct bier_address address;
    union {
        char name[16];
        __u8 prefix_length; /* of BIER_CHANGE_HOST_ROUTE */
    };
};

#endif

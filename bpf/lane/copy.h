/* The fast lane's share of the devmap program: it makes a copy from what the stamp says. */
#pragma once

#include "encapsulations/encapsulation.h"
#include "lane/lane.h"

static __always_inline int drop_lane_copy(const void* frame, const void* end) {
    count_drop(BIER_DROP_REWRITE_FAILED, (__u32)(end - frame) - ETH_HLEN);
    return XDP_DROP;
}

/* A port gets one frame for each of its rows that wants a copy, and gets them one after another. */
static __always_inline __u32 next_row_on_port(struct in_flight* cpu, const struct lane_stamp* stamp,
                                              const struct bier_lane_row* row) {
    __u64 port = row->port;
    barrier_var(port);
    if (port >= BIER_MAX_PORTS)
        return 0;
    __u32 rows = cpu->on_port[port].rows;
    if (!rows || cpu->on_port[port].serial != stamp->serial)
        rows = stamp->rows & row->same_port;
    cpu->on_port[port].serial = stamp->serial;
    cpu->on_port[port].rows = rows & (rows - 1);
    return lowest_bit(rows);
}

static __always_inline int make_lane_copy(struct xdp_md* context, struct lane_stamp* stamp,
                                          const void* end) {
    const __u32 ifindex = context->egress_ifindex;
    const struct bier_lane* tables = at(&lane, stamp->generation);
    struct in_flight* cpu = at(&in_flight, 0);
    if (!tables || !cpu)
        return drop_lane_copy(stamp, end);
    const struct bier_lane_table* table = &tables->tables[stamp->table % BIER_LANE_TABLES];
    const struct bier_lane_row* rows = &tables->rows[table->first_row % BIER_LANE_ROWS];
    const struct bier_lane_row* row =
        &rows[table->row_of_port[bier_lane_slot(ifindex, table->port_multiplier)] %
              BIER_LANE_WIDTH];
    if (row->same_port)
        row = &rows[next_row_on_port(cpu, stamp, row) % BIER_LANE_WIDTH];

    void* outer = (void*)stamp + ETH_HLEN;
    const __u32 encapsulation = table->encapsulation;
    struct bier_fields* fields = readdress(outer, end, encapsulation, &row->destination);
    if (!fields || (void*)(fields + 1) > end ||
        !write_masked_bits((__be64*)(fields + 1), end, (const void*)(fields + 1), &row->mask,
                           table->words))
        return drop_lane_copy(stamp, end);
    fields->bift_id_ttl =
        (fields->bift_id_ttl & bpf_htonl((1U << BIER_BIFT_ID_SHIFT) - 1)) | row->bift_id;
    const __u32 length = (__u32)(end - (void*)stamp) - ETH_HLEN;
    note_seen(cpu, stamp->serial);
    *(struct bier_macs*)stamp = row->macs;
    stamp->ethertype = row->ethertype;
    if (!write_sum(context, PATH_XDP, encapsulation, outer, end)) {
        count_drop(BIER_DROP_REWRITE_FAILED, length);
        return XDP_DROP;
    }
    note_in_batch(cpu, row->port_counter, length);
    count_sent(row->port_counter, PATH_XDP, length);
    count_for_neighbor(row->neighbor_counter, length);
    return XDP_PASS;
}

static __always_inline int make_lane_delivery(struct lane_stamp* stamp, const void* end,
                                              __u32 ifindex) {
    const struct bier_router* self = at(&router, stamp->generation);
    struct in_flight* cpu = at(&in_flight, 0);
    const struct bier_port* port =
        self ? find_port(stamp->generation, self->port_multiplier, ifindex) : NULL;
    if (!port || !cpu)
        return drop_lane_copy(stamp, end);
    const __u32 length = (__u32)(end - (void*)stamp) - ETH_HLEN;
    note_seen(cpu, stamp->serial);
    struct bier_macs* macs = (void*)stamp;
    __builtin_memcpy(macs->source, __builtin_assume_aligned(port->mac, 2), ETH_ALEN);
    stamp->ethertype = macs->destination[0] == 1 ? bpf_htons(ETH_P_IP) : bpf_htons(ETH_P_IPV6);
    note_in_batch(cpu, port->counter, length);
    count_sent(port->counter, PATH_XDP, length);
    return XDP_PASS;
}

/*
 * The fast lane takes the common packet: one that has the usual headers, fits, and meets no failure
 * and no monitor. It changes and counts nothing until it is sure, so the general path can take any
 * other afresh. It fills no decision; the frame itself tells the devmap program what to do.
 */
#pragma once

#include "hooks/stamp.h"
#include "state/count.h"
#include "state/in_flight.h"

enum {
    NOT_FOR_LANE = -1,       /* beside the XDP actions */
    LANE_ETHERTYPE = 0xffff, /* which is reserved, so that no other program's frame has it */
    LANE_MAGIC = 0xb1e6,
    LANE_DELIVERY_MAGIC = 0xb1e7, /* the group's MAC address stands for `rows` and `table` */
};

/* In place of the Ethernet header, until the devmap program writes that. */
struct lane_stamp {
    __u32 rows; /* a bit for each of the table's rows that wants a copy */
    __u16 table;
    __u16 generation;
    __u16 serial;
    __u16 magic;
    __be16 ethertype;
};

/* The copies that a packet needs. */
struct lane_copies {
    __u32 rows;
    __u32 table;
    struct destination to;
};

static __always_inline bool is_lane_open(struct bier_switches switches) {
    return !(switches.has_failed_port | switches.is_monitored);
}

static __always_inline bool has_choices(const struct bier_bift* bift) {
    return (bift->table_count | bift->lane_routes) > 1;
}

/* A table's rows, and as many of the next as make it the widest that a table can be. */
struct lane_rows {
    struct bier_lane_row row[BIER_LANE_WIDTH];
};

/* `words` is a constant, so that the loops over them unroll. */
static __always_inline __u64 scan_words(const struct bier_lane_table* table,
                                        const struct bier_lane_row* row, const __be64* bits,
                                        __u32 words, __u32* rows) {
    __be64 unserved = 0;
#pragma unroll
    for (__u32 i = 0; i < words; i++)
        unserved |= bits[i] & words_of(&table->others)[i];
    if (unserved)
        return 0;
    const __u32 last = 1U << ((table->row_count - 1U) % BIER_LANE_WIDTH);
    __u64 key = 0;
    __u32 wanted = 0;
#pragma nounroll
    for (__u32 bit = 1; bit; bit <<= 1, row++) {
        __be64 both = 0;
#pragma unroll
        for (__u32 i = 0; i < words; i++)
            both |= bits[i] & words_of(&row->mask)[i];
        /* All ones or all zeros. The CPU and the verifier would both pay for a branch. */
        __s64 sign = (__s64)(both | -both);
        barrier_var(sign);
        const __u64 is_wanted = (__u64)(sign >> 63);
        key += row->weight & is_wanted;
        wanted |= bit & (__u32)is_wanted;
        if (bit >= last)
            break;
    }
    *rows = wanted;
    return key;
}

/*
 * RFC 8279 section 6.5, by neighbours in place of bits. Returns the fan-out's key, or 0 if a bit
 * has no row. Inlined, each way out of its loops would have the verifier check all that follows.
 */
__noinline __u64 scan_rows(const struct bier_lane_table* table, const struct lane_rows* rows,
                           const struct bier_bitstring* bits, __u32* wanted) {
    if (!table || !rows || !bits || !wanted)
        return 0;
    const __u32 words = table->words;
    if (words == 4)
        return scan_words(table, rows->row, words_of(bits), 4, wanted);
    if (words <= 2)
        return words == 1 ? scan_words(table, rows->row, words_of(bits), 1, wanted)
                          : scan_words(table, rows->row, words_of(bits), 2, wanted);
    return words == 8 ? scan_words(table, rows->row, words_of(bits), 8, wanted)
                      : scan_words(table, rows->row, words_of(bits), 16, wanted);
}

/* `length` is that of a copy. The result has no devmap if the lane cannot take the packet. */
static __always_inline struct lane_copies find_lane_copies(__u32 generation,
                                                           const struct bier_bift* bift,
                                                           __u32 path_hash, __u32 length,
                                                           const struct bier_bitstring* bits) {
    struct lane_copies copies = {.table = bift->first_lane_table};
    const struct bier_lane* tables = at(&lane, generation);
    if (!tables || !bift->lane_routes)
        return copies;
    if (has_choices(bift))
        copies.table += (bier_pick_table(path_hash, bift->table_count) * bift->lane_routes) +
                        bier_pick_route(path_hash, bift->lane_routes);
    const struct bier_lane_table* table = &tables->tables[copies.table % BIER_LANE_TABLES];
    if (length > table->mtu)
        return copies;
    __u32 rows = 0;
    const __u64 key = scan_rows(
        table, (const void*)&tables->rows[table->first_row % BIER_LANE_ROWS], bits, &rows);
    copies.rows = rows;
    if (key)
        copies.to = find_exact_devmap(generation, key);
    return copies;
}

/* `length` is the packet's as it arrived. */
static __always_inline int stamp_and_send(struct lane_stamp* stamp, __u16 magic, __u32 generation,
                                          struct destination to, __u32 length) {
    stamp->serial = await_copies(to.copies, length);
    stamp->generation = (__u16)generation;
    stamp->magic = magic;
    stamp->ethertype = LANE_ETHERTYPE;
    return broadcast(to);
}

/* For a frame that has all its headers. */
static __always_inline int send_by_lane(struct lane_stamp* stamp, __u32 generation,
                                        struct lane_copies copies, __u32 length) {
    stamp->rows = copies.rows;
    stamp->table = (__u16)copies.table;
    return stamp_and_send(stamp, LANE_MAGIC, generation, copies.to, length);
}

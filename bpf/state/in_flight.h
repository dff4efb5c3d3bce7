/* What a CPU remembers of the copies that XDP has broadcast and that have not left yet. */
#pragma once

#include "state/count.h"

/* A copy may wait for the end of a NAPI poll. Most drivers take 64 packets in one, and mana 512. */
enum { AWAITED_PACKETS = 512 };

struct in_flight {
    __u64 serial;   /* counts the packets that XDP has broadcast, and so numbers them */
    __u64 saved;    /* those of them that did not take the fast lane */
    __u64 enqueued; /* the last batch for another CPU of which bier_enqueue has heard */
    __u32 position; /* in the ring of saved decisions; it only grows */
    /* The frames that the devmap program has let through since bier_xmit last ran. */
    struct {
        __u32 frames;
        __u32 length; /* of the last of them */
        __u32 port_counter;
    } batch;
    struct {
        __u16 copies; /* not yet seen by the devmap program */
        __u16 length;
    } awaited[AWAITED_PACKETS];
    /* For a port with several neighbours: the rows that the packet in hand has still to serve. */
    struct {
        __u32 rows;
        __u16 serial;
    } on_port[BIER_MAX_PORTS];
};

BIER_MAP(in_flight, BPF_MAP_TYPE_PERCPU_ARRAY, 1, struct in_flight);

/*
 * Returns the packet's serial number. A broadcast skips a port that is down, and stops when memory
 * runs out, and tells nobody. That shows here, when the packet's place comes round again.
 */
static __always_inline __u16 await_copies(__u32 copies, __u32 length) {
    struct in_flight* cpu = at(&in_flight, 0);
    if (!cpu)
        return 0;
    const __u64 serial = cpu->serial++;
    typeof(&cpu->awaited[0]) place = &cpu->awaited[serial % AWAITED_PACKETS];
    if (place->copies)
        count_drop(BIER_DROP_REDIRECT_FAILED, place->length);
    place->copies = (__u16)copies;
    place->length = (__u16)length;
    return (__u16)serial;
}

static __always_inline void note_seen(struct in_flight* cpu, __u16 serial) {
    cpu->awaited[serial % AWAITED_PACKETS].copies--;
}

/* For a copy that the devmap program lets through. */
static __always_inline void note_in_batch(struct in_flight* cpu, __u32 port_counter, __u32 length) {
    cpu->batch.frames++;
    cpu->batch.length = length;
    cpu->batch.port_counter = port_counter;
}

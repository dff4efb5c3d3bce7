/* Counts the packets of each joined group, where they enter the domain and where they leave it. */
#pragma once

#include "state/lookup.h"
#include "state/rate.h"

/* A packet of another CPU may count toward the wrong second, but is never lost from the total. */
static __always_inline void note_traffic_time(struct bier_traffic* traffic, __u64 now) {
    const __u64 seconds = (now / NANOSECONDS_IN_SECOND) - (traffic->last / NANOSECONDS_IN_SECOND);
    traffic->last = now;
    if (!seconds)
        return;
    const struct bier_counter total = traffic->total;
    traffic->in_previous = (struct bier_counter){};
    if (seconds == 1)
        traffic->in_previous = (struct bier_counter){total.packets - traffic->before_second.packets,
                                                     total.bytes - traffic->before_second.bytes};
    traffic->before_second = total;
}

/* It looks the decision up itself, as Linux 6.1 takes no map key out of a function's argument. */
__noinline int count_group(void) {
    const struct decision* decision = this_decision();
    struct bier_group_traffic* both =
        decision ? find_in(&traffic_held, 0, &decision->group.key) : NULL;
    if (!decision || !both)
        return 0;
    struct bier_traffic* traffic = decision->route.imposes ? &both->ingress : &both->egress;
    const __u64 now = bpf_ktime_get_coarse_ns();
    if (now > traffic->last)
        note_traffic_time(traffic, now);
    __sync_fetch_and_add(&traffic->total.packets, 1);
    __sync_fetch_and_add(&traffic->total.bytes, decision->payload.access_length);
    return 0;
}

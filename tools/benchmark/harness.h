/* What the benchmark and its XDP programs share. */
#pragma once

#include <linux/types.h>

enum {
    HARNESS_MAX_IFINDEX = 128,
    /* Ethernet, the outer header at BSL 256, and the payload's first two octets. */
    HARNESS_CHECKED_WORDS = 13,
};

/* What the copies on one interface must look like. */
struct harness_expected {
    __u64 start[HARNESS_CHECKED_WORDS];
    __u64 length;
};

struct harness_count {
    __u64 correct;
    __u64 wrong;
};

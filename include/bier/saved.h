/*
 * Outside the fast lane, XDP saves what it has decided about a packet until the copies have left.
 * Each CPU has a ring of pages for that, which the loader sizes from these numbers.
 */
#ifndef BIER_SAVED_H
#define BIER_SAVED_H

#include "bier/tables.h"

enum {
    BIER_SAVED_PAGE = 1 << 16,   /* the positions that a page stands for */
    BIER_SAVED_ROOM = 52 * 1024, /* the octets that it has, which hold a usual batch */
    BIER_LAST_SAVED_OFFSET = BIER_SAVED_ROOM - 9472, /* the largest decision fits behind it */
    BIER_SAVED_HEAD = 512,
    BIER_SAVED_COPY = 16, /* there is one for each copy or for each port, whichever are more */
    BIER_SAVED_SETS = 16, /* the most BitStrings of a joined group that follow the copies */
};

struct bier_saved_page {
    __u64 word[BIER_SAVED_ROOM / sizeof(__u64)];
};

#endif

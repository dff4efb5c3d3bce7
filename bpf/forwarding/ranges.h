/* Lists of group prefixes, such as the host groups and the boundary of each access port. */
#pragma once

#include "state/lookup.h"

/* `list` is as in struct bier_group_range. */
__noinline int is_listed(__u32 generation, __u32 list, const struct bier_address* group) {
    if (!group)
        return false;
    struct bier_group_range key __attribute__((aligned(8))) = {.length = 32 + 128, .list = list};
    __builtin_memcpy(key.octet, group, sizeof(key.octet));
    return find_in(&ranges_gen, generation, &key) != NULL;
}

/* Whether a program of this machine has sent the decision's packet to a host group. */
static __always_inline bool is_between_hosts(const struct decision* decision) {
    return decision->in.from_host &&
           is_listed(decision->generation, BIER_HOST_GROUPS, &decision->payload.key.group);
}

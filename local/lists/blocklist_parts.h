/* The inside of a blocklist, shared by blocklist.c, which builds it, and judge.c, which uses it. */
#pragma once

#include "common/base/containers/table.h"
#include "local/lists/blocklist.h"
#include "local/lists/name_filter.h"
#include "local/lists/pattern_index.h"

enum {
    /* When there are more lists than this, they are divided into "runs" of this many. Each name is
     * then added to the filter a second time, tagged with its run's number (from 1), so that a
     * search can skip the runs that lack the name. */
    RUN_LISTS = 64,
    TAG_ANY_LIST = 0,
};

/* A list and the groups that it applies to. A list that the config names twice has one of these. */
struct list_use {
    struct rule_list *list;
    group_set groups;
    struct table_node by_source;
    struct table_node by_copy; /* If it has a URL. */
};

struct blocklist {
    struct pattern_index *patterns; /* NULL if there are none. */
    struct name_filter filter;
    struct blocklist_stats stats;
    size_t count;
    group_set groups_with_blocks;
    struct table by_source;
    struct table by_copy;
    bool is_loading;
    bool names_clients;
    atomic_uint other_holders;
    struct list_use uses[];
};

/* The rule bits (rule.h) that the name has in the first `count` lists, skipping the lists that
 * apply to none of `groups`. The search ends early once it has found any of the bits in
 * `enough`. */
uint32_t blocklist_bits_of(const struct blocklist *blocklist, size_t count, group_set groups,
                           const struct dns_name *name, uint32_t enough);

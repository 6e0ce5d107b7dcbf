/* What the files that build a blocklist and judge by it share. */
#pragma once

#include "common/base/containers/table.h"
#include "local/lists/blocklist.h"
#include "local/lists/name_filter.h"

enum {
    /* With more lists than this, the filter also tells which runs of that many may have a name, so
     * that only those are searched. Its tag for a run is the run's number, from 1. */
    RUN_LISTS = 64,
    TAG_ANY_LIST = 0,
};

/* A list, once however often it is named, and the groups that it is for. */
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
    atomic_uint other_holders;
    struct list_use uses[];
};

/* The name's bits in those of the first `count` lists that are for one of these groups. The
 * search ends once it has any of the bits of `enough`. */
uint32_t blocklist_bits_of(const struct blocklist *blocklist, size_t count, group_set groups,
                           const struct dns_name *name, uint32_t enough);

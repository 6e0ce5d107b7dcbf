/* The rules that are more than a name, and an index that finds those that match a name without
 * trying them all. */
#pragma once

#include "local/config/group_options.h"
#include "local/lists/rule.h"

/* A copy of a rule with a glob, in one allocation. */
struct pattern {
    struct pattern *next;
    enum rule_effect effect;
    bool is_badfilter;
    size_t zone_size; /* In wire form, of the zone that all its matches are in. */
    const char *path;
    const char *spared;
    const char *text;
    char glob[];
};

/* `path` must outlive it. NULL if there is no memory. It is freed by free(). */
struct pattern *pattern_new(const struct rule *rule, const char *path);

struct pattern_index;

/* A pattern, and the groups that its list is for. */
struct pattern_use {
    const struct pattern *pattern;
    group_set groups;
};

/* Files repeats once, and heeds each $badfilter. The patterns must outlive it; the array,
 * which it sorts, need not. NULL if there is no memory. */
struct pattern_index *pattern_index_new(struct pattern_use *uses, size_t count);
void pattern_index_free(struct pattern_index *index);

/* How many were left out, and logged, because too many others have the same text between their
 * stars. That bounds the time of a search. */
size_t pattern_index_crowded_out(const struct pattern_index *index);

/* It may be called more than once for a pattern. */
typedef void pattern_visitor(void *context, const struct pattern *pattern);

void pattern_index_match(const struct pattern_index *index, group_set groups,
                         const struct dns_name *name, pattern_visitor *visit, void *context);

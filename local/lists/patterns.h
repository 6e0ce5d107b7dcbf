/* Finds the patterns that match a name, without trying them all. A "pattern" is a rule that a name
 * and a scope cannot express, such as ||ad*.shop.example^. */
#pragma once

#include "local/config/group_options.h"
#include "local/lists/rule.h"

/* A copy of a rule with a glob, in one allocation. */
struct pattern {
    struct pattern *next;
    enum rule_effect effect;
    bool is_badfilter;
    /* The size in wire form of its fixed ending: of shop.example, for ||ad*.shop.example^. */
    size_t zone_size;
    const char *path;
    const char *spared;
    const char *text;
    char glob[];
};

/* `path` must outlive the pattern, which is freed by free(). NULL if there is no memory. */
struct pattern *pattern_new(const struct rule *rule, const char *path);

struct pattern_index;

/* A pattern, and the groups that its list is for. */
struct pattern_use {
    const struct pattern *pattern;
    group_set groups;
};

/* Builds the index. A pattern that occurs several times is indexed once, and a $badfilter switches
 * off the pattern that it names. The patterns must outlive the index. The array `uses` need not,
 * and is sorted by the call. NULL if there is no memory. */
struct pattern_index *pattern_index_new(struct pattern_use *uses, size_t count);
void pattern_index_free(struct pattern_index *index);

/* How many patterns were left out because too many others have the same text between their stars.
 * Leaving them out bounds the time of a search. Only the first one is logged. */
size_t pattern_index_crowded_out(const struct pattern_index *index);

/* Called for each pattern that matches, and perhaps more than once for the same pattern. */
typedef void pattern_visitor(void *context, const struct pattern *pattern);

void pattern_index_match(const struct pattern_index *index, group_set groups,
                         const struct dns_name *name, pattern_visitor *visit, void *context);

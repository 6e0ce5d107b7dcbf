/* Finds the patterns that match a question, without trying them all. */
#pragma once

#include "local/lists/pattern.h"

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

/* How many patterns were left out, because too many others have the same text between their stars,
 * or there are too many regular expressions. Leaving them out bounds the time of a search. Only the
 * first one is logged. */
size_t pattern_index_crowded_out(const struct pattern_index *index);

/* Called for each pattern that matches, and perhaps more than once for the same pattern. */
typedef void pattern_visitor(void *context, const struct pattern *pattern);

void pattern_index_match(const struct pattern_index *index, const struct asker *asker,
                         const struct dns_name *name, uint16_t type, pattern_visitor *visit,
                         void *context);

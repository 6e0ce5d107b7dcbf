/* Puts the cause of a query's end into words for the owner: what happened, who caused that, and
 * what to do. The texts are templates, in which {name}, {type}, {reason}, {list} and {subject}
 * stand for the query's own. The status page gets them once, and fills them in for each query. */
#pragma once

#include "local/serve/cause.h"

#include <jansson.h>

/* The word by which JSON names the cause. */
const char *cause_name(enum query_cause cause);

/* An object with an entry for each cause's name. An entry has "sentence", "culprit", "remedy" and
 * "config", of which the last three are empty if there is nothing to mend. NULL if there is no
 * memory. */
json_t *explanation_templates(void);

/* One such entry, filled in. */
json_t *explanation_of(const struct dns_key *key, const struct query_account *account);

/* Reports the lists' sizes, ages and problems. `blocklist` may be NULL in all of these. */
#pragma once

#include "common/base/metrics.h"
#include "local/lists/blocklist.h"

#include <jansson.h>

void lists_write_metrics(const struct blocklist *blocklist, struct metrics *metrics);

/* `age_s` is negative if it is unknown. `failure` is why the last download failed, or empty. NULL
 * if there is no memory. */
json_t *list_status(const struct rule_list *list, int64_t age_s, const char *failure);

enum {
    LISTS_SHOWN_MAX = 1000 /* With more, a status would be too large to send. */
};

/* An array with a list_status() for each list, up to LISTS_SHOWN_MAX. NULL if there is no
 * memory. */
json_t *lists_status(const struct blocklist *blocklist);

/* Prints a line for each object of such an array. */
void lists_print_status(const json_t *lists);
void lists_print(const struct blocklist *blocklist);

/* Adds a sentence to `text` for each list that was refused, as far as they fit. */
void lists_append_problems(const struct blocklist *blocklist, struct error *text);

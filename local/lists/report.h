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
    LISTS_SHOWN_MAX = 1000, /* With more, a status would be too large to send. */
    LIST_GROUPS_SHOWN_MAX = 10,
};

/* Adds "lists", an array with a list_status() for each list up to LISTS_SHOWN_MAX, and
 * "lists_not_shown" and "lists_loading". False if there is no memory. */
bool lists_add_status(const struct blocklist *blocklist, json_t *status);

/* Gives "groups" to each list in such an array that holds only for some groups: the names of the
 * first of them. False if there is no memory. */
bool lists_add_groups(const struct blocklist *blocklist, const struct config *config,
                      json_t *lists);

/* Prints a line for each list of such a status, and its problem unless the status has that among
 * its warnings. Returns how many lists have a problem. */
size_t lists_print_status(const json_t *status, bool shows_last_fetch);
void lists_print(const struct blocklist *blocklist);

/* Adds a sentence to `text` for each list that was refused, as far as they fit. */
void lists_append_problems(const struct blocklist *blocklist, struct error *text);

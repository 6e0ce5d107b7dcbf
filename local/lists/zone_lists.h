/* Tells whether a name is in one of the lists of zones that the `zones` option names. It is
 * read-only, so any thread may use it.
 *
 * Within a list the longest entry decides. With `server=/example.cn/…` and
 * `server=/intl.example.cn/#`, www.example.cn is in the list, and www.intl.example.cn is not. */
#pragma once

#include "local/config/zone_sources.h"
#include "local/lists/blocklist.h"

struct zone_lists;

/* `blocklist` was read under `config`. Neither need outlive the result. NULL, with `error` set, if
 * memory is short or the program is stopping. */
struct zone_lists *zone_lists_new(const struct config *config, const struct blocklist *blocklist,
                                  struct error *error);
void zone_lists_free(struct zone_lists *lists);

/* Whether zone_lists_new() would give the same zones again. */
bool zone_lists_are_current(const struct zone_lists *lists, const struct config *config,
                            const struct blocklist *blocklist);

struct zone_match {
    zone_list_set lists; /* Those that have the name. */
    /* If there are any: the list with the longest zone, and where that zone starts in the name. Of
     * several such lists it is the one with the lowest number. */
    unsigned closest;
    size_t at;
};

/* In these functions, `lists` may be NULL if `wanted` is empty. */

/* Looks in the `wanted` lists for the suffix of `name` that starts at the offset `from`. */
struct zone_match zone_lists_match(const struct zone_lists *lists, zone_list_set wanted,
                                   const struct dns_name *name, size_t from);

static inline bool zone_lists_have(const struct zone_lists *lists, zone_list_set wanted,
                                   const struct dns_name *name)
{
    return wanted && zone_lists_match(lists, wanted, name, 0).lists;
}

/* The size of the name's longest suffix that a `wanted` list names, or 0. Unlike a match, this
 * takes each entry for a whole zone, and heeds no exception. */
size_t zone_lists_enclosing_size(const struct zone_lists *lists, zone_list_set wanted,
                                 const struct dns_name *name);

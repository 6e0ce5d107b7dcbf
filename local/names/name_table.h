/* Maps names to numbers, and finds the longest suffix of a name that it holds: with "example" and
 * "shop.example" in the table, www.shop.example finds "shop.example". A table is built once and
 * then only read. It is compact: about twelve bytes a name beyond the name itself. */
#pragma once

#include "common/dns/name.h"

struct name_table;

/* NULL, with `error` set, if there is no memory or no random key. */
struct name_table *name_table_new(struct error *error);
void name_table_free(struct name_table *table);

/* Adds a name, which must be in lower case, with the number `*value`. If the name is there already,
 * the table is unchanged and `*value` becomes the name's number. False, with `error` set, if the
 * table cannot grow. */
bool name_table_add(struct name_table *table, const struct dns_name *name, uint32_t *value,
                    struct error *error);

/* Adds each name above `name`, except for the root, with the number 0. It adds none once the table
 * has 100,000 names. */
bool name_table_add_parents(struct name_table *table, const struct dns_name *name,
                            struct error *error);

size_t name_table_count(const struct name_table *table);

bool name_table_find(const struct name_table *table, const struct dns_name *name, uint32_t *value);

struct name_match {
    uint32_t value;
    size_t at;      /* Where the suffix starts in the name. */
    size_t next_at; /* Where to search from for a shorter one. */
};

/* Finds the longest suffix that the table holds, among those that start at or after the offset
 * `from` in the name's wire form. `from` must be the start of a label. */
bool name_table_find_suffix(const struct name_table *table, const struct dns_name *name,
                            size_t from, struct name_match *match);

/* A set of names, each with a number, that finds a name's longest suffix. It is built once and
 * then only read, and it is compact: about twelve bytes a name beyond the name itself. */
#pragma once

#include "common/dns/name.h"

struct name_table;

/* NULL, with `error` set, if there is no memory or no random key. */
struct name_table *name_table_new(struct error *error);
void name_table_free(struct name_table *table);

/* Adds a name in lower case. If it is there already, `*value` becomes the value that it has. False,
 * with `error` set, if the table cannot grow. */
bool name_table_add(struct name_table *table, const struct dns_name *name, uint32_t *value,
                    struct error *error);

size_t name_table_count(const struct name_table *table);

bool name_table_find(const struct name_table *table, const struct dns_name *name, uint32_t *value);

struct name_match {
    uint32_t value;
    size_t at;      /* Where the suffix starts in the name. */
    size_t next_at; /* Where to search from for a shorter one. */
};

/* Finds the longest suffix of the name that starts at or after the label at `from`. */
bool name_table_find_suffix(const struct name_table *table, const struct dns_name *name,
                            size_t from, struct name_match *match);

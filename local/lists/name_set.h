/* Stores the names of one list compactly, each with 32 bits of data. Add all the names, then seal
 * the set; from then on it can be searched, but not changed. It takes about twelve bytes a name,
 * and a search is a binary search. */
#pragma once

#include "common/dns/name.h"

struct name_set;

/* NULL if there is no memory. */
struct name_set *name_set_new(void);
void name_set_free(struct name_set *set);

/* Whether the name is not the root, and has only lower-case letters, digits, - and _. */
bool name_set_can_hold(const struct dns_name *name);

/* The bits of a name that is added again are merged. False if there is no memory, or the set cannot
 * hold the name. */
bool name_set_add(struct name_set *set, const struct dns_name *name, uint32_t bits);

/* Sorts and compresses the set. False, with `error` set, if there is no memory or the program is
 * stopping. */
bool name_set_seal(struct name_set *set, struct error *error);

size_t name_set_count(const struct name_set *set);

/* The name's bits, or 0 if the name is not in the set. */
uint32_t name_set_find(const struct name_set *set, const struct dns_name *name);

/* Returns false to end the visit, which then returns false too. */
typedef bool name_visitor(void *context, const struct dns_name *name, uint32_t bits);

bool name_set_visit(const struct name_set *set, name_visitor *visit, void *context);

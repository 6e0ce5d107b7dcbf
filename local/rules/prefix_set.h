/* Tells whether an address is within any of a set of prefixes, by binary search. The set is
 * read-only. */
#pragma once

#include "common/base/address.h"
#include "common/base/config/word_list.h"

struct prefix_set {
    size_t count;
    struct prefix *items;
};

/* `set` must start as zeros, and must be released even if this fails. False, with `error` set, if a
 * text is not a prefix or there is no memory. */
bool prefix_set_init(struct prefix_set *set, const struct word_list *texts, struct error *error);
void prefix_set_release(struct prefix_set *set);

bool prefix_set_contains(const struct prefix_set *set, const struct address *address);

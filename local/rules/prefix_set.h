/* Prefixes, sorted so that a binary search tells whether one holds an address. It is read-only. */
#pragma once

#include "common/base/address.h"
#include "common/base/config/word_list.h"

struct prefix_set {
    size_t count;
    struct prefix *items;
};

/* On a zeroed set, which is to be released even if this fails. False, with `error` set, if a text
 * is no prefix or there is no memory. */
bool prefix_set_init(struct prefix_set *set, const struct word_list *texts, struct error *error);
void prefix_set_release(struct prefix_set *set);

bool prefix_set_contains(const struct prefix_set *set, const struct address *address);

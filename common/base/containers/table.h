/* An intrusive hash table of a fixed size, for sets whose bound is known from the start. */
#pragma once

#include "common/base/containers/hash.h"

struct table_node {
    struct table_node *next;
    uint64_t hash;
};

struct table {
    struct hash_key secret; /* For the owner to hash with. */
    size_t mask;
    struct table_node **buckets;
};

/* Sizes the table for `capacity` items. It can hold more, but gets slower. False if there is no
 * memory or no random key. Call table_release() even after a failure. */
bool table_init(struct table *table, size_t capacity);
void table_release(struct table *table);

uint64_t table_hash_text(const struct table *table, const char *text);

void table_insert(struct table *table, struct table_node *node, uint64_t hash);
void table_remove(struct table *table, struct table_node *node);

/* The next node with this hash that follows `after`, or the first if that is NULL. */
struct table_node *table_next(const struct table *table, uint64_t hash,
                              const struct table_node *after);

/* A hash table with chained buckets. */
#include "common/base/containers/table.h"

#include <stdlib.h>
#include <string.h>

bool table_init(struct table *table, size_t capacity)
{
    size_t count = 16;
    while (count < capacity)
        count *= 2;
    table->mask = count - 1;
    table->buckets = calloc(count, sizeof(struct table_node *));
    return table->buckets && hash_key_draw(&table->secret);
}

void table_release(struct table *table)
{
    free(table->buckets);
}

uint64_t table_hash_text(const struct table *table, const char *text)
{
    return hash_bytes(&table->secret, 0, (const uint8_t *)text, strlen(text));
}

void table_insert(struct table *table, struct table_node *node, uint64_t hash)
{
    struct table_node **bucket = &table->buckets[hash & table->mask];
    *node = (struct table_node){*bucket, hash};
    *bucket = node;
}

void table_remove(struct table *table, struct table_node *node)
{
    struct table_node **at = &table->buckets[node->hash & table->mask];
    while (*at != node)
        at = &(*at)->next;
    *at = node->next;
}

struct table_node *table_next(const struct table *table, uint64_t hash,
                              const struct table_node *after)
{
    struct table_node *node = after ? after->next : table->buckets[hash & table->mask];
    while (node && node->hash != hash)
        node = node->next;
    return node;
}

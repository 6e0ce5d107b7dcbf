/* Keeps the zones in a hash table and an LRU list. The lock exists for zones_peek(), so the
 * validating thread takes it only to change the table. */
#include "common/dnssec/zones.h"

#include <pthread.h>
#include <stdlib.h>

enum {
    BYTES_MAX = 512 * 1024, /* A few hundred signed zones, and a few thousand unsigned ones. */
    USUAL_COUNT = 1024,
};

struct zones {
    pthread_mutex_t lock;
    struct table table;
    struct list recency; /* Oldest first. */
    size_t bytes;
};

static uint64_t hash_of(const struct zones *zones, const struct dns_name *name)
{
    return hash_bytes(&zones->table.secret, 0, name->wire, name->size);
}

static struct zone *find(const struct zones *zones, const struct dns_name *name)
{
    uint64_t hash = hash_of(zones, name);
    for (struct table_node *node = NULL; (node = table_next(&zones->table, hash, node));) {
        struct zone *zone = CONTAINER_OF(node, struct zone, in_table);
        if (zone->name.size == name->size && memcmp(zone->name.data, name->wire, name->size) == 0)
            return zone;
    }
    return NULL;
}

static void drop(struct zones *zones, struct zone *zone)
{
    pthread_mutex_lock(&zones->lock);
    table_remove(&zones->table, &zone->in_table);
    pthread_mutex_unlock(&zones->lock);
    list_remove(&zone->recency);
    zones->bytes -= sizeof *zone + zone->name.size + zone->keys.size;
    free(zone);
}

static void shrink_to(struct zones *zones, size_t bytes)
{
    while (zones->bytes > bytes)
        drop(zones, CONTAINER_OF(list_shift(&zones->recency), struct zone, recency));
}

struct zones *zones_new(void)
{
    struct zones *zones = malloc(sizeof *zones);
    if (!zones)
        return NULL;
    *zones = (struct zones){.lock = PTHREAD_MUTEX_INITIALIZER};
    list_init(&zones->recency);
    if (table_init(&zones->table, USUAL_COUNT))
        return zones;
    zones_free(zones);
    return NULL;
}

void zones_free(struct zones *zones)
{
    if (!zones)
        return;
    shrink_to(zones, 0);
    table_release(&zones->table);
    free(zones);
}

const struct zone *zones_find(struct zones *zones, const struct dns_name *name, int64_t now_ms)
{
    struct zone *zone = find(zones, name);
    if (!zone || now_ms >= zone->facts.expires_at_ms)
        return NULL;
    list_remove(&zone->recency);
    list_append(&zones->recency, &zone->recency);
    return zone;
}

bool zones_put(struct zones *zones, const struct dns_name *name, const struct zone_facts *facts,
               struct bytes keys)
{
    size_t size = sizeof(struct zone) + name->size + keys.size;
    struct zone *zone = malloc(size);
    if (!zone)
        return false;
    struct writer tail = writer_of((uint8_t *)(zone + 1), size - sizeof *zone);
    write_bytes(&tail, name->wire, name->size);
    write_bytes(&tail, keys.data, keys.size);
    *zone = (struct zone){.facts = *facts,
                          .name = {tail.data, name->size},
                          .keys = {tail.data + name->size, keys.size}};
    zones_forget(zones, name);
    shrink_to(zones, BYTES_MAX - size);
    pthread_mutex_lock(&zones->lock);
    table_insert(&zones->table, &zone->in_table, hash_of(zones, name));
    pthread_mutex_unlock(&zones->lock);
    list_append(&zones->recency, &zone->recency);
    zones->bytes += size;
    return true;
}

void zones_forget(struct zones *zones, const struct dns_name *name)
{
    struct zone *zone = find(zones, name);
    if (zone)
        drop(zones, zone);
}

bool zones_peek(struct zones *zones, const struct dns_name *name, int64_t now_ms,
                struct zone_facts *facts)
{
    pthread_mutex_lock(&zones->lock);
    const struct zone *zone = find(zones, name);
    bool is_known = zone && now_ms < zone->facts.expires_at_ms;
    if (is_known)
        *facts = zone->facts;
    pthread_mutex_unlock(&zones->lock);
    return is_known;
}

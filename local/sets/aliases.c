/* Stores each CNAME in two hash tables: by its owner and by its target. */
#include "local/sets/aliases.h"

#include "common/base/containers/list.h"
#include "common/base/containers/table.h"

#include <pthread.h>
#include <stdlib.h>

enum {
    VISITS_MAX = 256
};

struct edge {
    struct table_node by_name;
    struct table_node by_target;
    struct list age;
    int64_t expires_at_ms;
    uint8_t name_size;
    uint8_t target_size;
    uint8_t names[]; /* The name, then the target. */
};

struct aliases {
    pthread_mutex_t lock;
    struct table by_name;
    struct table by_target;
    struct list edges; /* Oldest first. */
    size_t count;
    size_t capacity;
};

static struct bytes bytes_of(const struct dns_name *name)
{
    return (struct bytes){name->wire, name->size};
}

static struct bytes start_of(const struct edge *edge)
{
    return (struct bytes){edge->names, edge->name_size};
}

static struct bytes end_of(const struct edge *edge)
{
    return (struct bytes){edge->names + edge->name_size, edge->target_size};
}

static bool are_equal(struct bytes one, struct bytes other)
{
    return one.size == other.size && memcmp(one.data, other.data, one.size) == 0;
}

static void copy_name(struct bytes bytes, struct dns_name *name)
{
    name->size = (uint8_t)bytes.size;
    memcpy(name->wire, bytes.data, bytes.size);
}

static uint64_t hash_in(const struct table *table, struct bytes name)
{
    return hash_bytes(&table->secret, 0, name.data, name.size);
}

static struct edge *find(const struct aliases *aliases, struct bytes name)
{
    uint64_t hash = hash_in(&aliases->by_name, name);
    for (struct table_node *node = NULL; (node = table_next(&aliases->by_name, hash, node));) {
        struct edge *edge = CONTAINER_OF(node, struct edge, by_name);
        if (are_equal(start_of(edge), name))
            return edge;
    }
    return NULL;
}

static void drop(struct aliases *aliases, struct edge *edge)
{
    table_remove(&aliases->by_name, &edge->by_name);
    table_remove(&aliases->by_target, &edge->by_target);
    list_remove(&edge->age);
    aliases->count--;
    free(edge);
}

static struct edge *add(struct aliases *aliases, struct bytes name, struct bytes target)
{
    if (aliases->count == aliases->capacity)
        drop(aliases, CONTAINER_OF(list_shift(&aliases->edges), struct edge, age));
    struct edge *edge = malloc(sizeof *edge + name.size + target.size);
    if (!edge)
        return NULL;
    *edge = (struct edge){.name_size = (uint8_t)name.size, .target_size = (uint8_t)target.size};
    memcpy(edge->names, name.data, name.size);
    memcpy(edge->names + name.size, target.data, target.size);
    list_init(&edge->age);
    table_insert(&aliases->by_name, &edge->by_name, hash_in(&aliases->by_name, name));
    table_insert(&aliases->by_target, &edge->by_target, hash_in(&aliases->by_target, target));
    aliases->count++;
    return edge;
}

struct aliases *aliases_new(size_t capacity)
{
    struct aliases *aliases = malloc(sizeof *aliases);
    if (!aliases)
        return NULL;
    *aliases = (struct aliases){.lock = PTHREAD_MUTEX_INITIALIZER, .capacity = capacity};
    list_init(&aliases->edges);
    if (table_init(&aliases->by_name, capacity / 4) &&
        table_init(&aliases->by_target, capacity / 4))
        return aliases;
    aliases_free(aliases);
    return NULL;
}

void aliases_free(struct aliases *aliases)
{
    if (!aliases)
        return;
    LIST_EACH (node, &aliases->edges)
        free(CONTAINER_OF(node, struct edge, age));
    table_release(&aliases->by_name);
    table_release(&aliases->by_target);
    free(aliases);
}

void aliases_set(struct aliases *aliases, const struct dns_name *name,
                 const struct dns_name *target, int64_t expires_at_ms)
{
    pthread_mutex_lock(&aliases->lock);
    struct edge *edge = find(aliases, bytes_of(name));
    if (edge && !(target && are_equal(end_of(edge), bytes_of(target)))) {
        drop(aliases, edge);
        edge = NULL;
    }
    if (!edge && target)
        edge = add(aliases, bytes_of(name), bytes_of(target));
    if (edge) {
        edge->expires_at_ms = MAX(edge->expires_at_ms, expires_at_ms);
        list_remove(&edge->age);
        list_append(&aliases->edges, &edge->age);
    }
    pthread_mutex_unlock(&aliases->lock);
}

bool aliases_target_of(struct aliases *aliases, const struct dns_name *name, int64_t now_ms,
                       struct dns_name *target)
{
    pthread_mutex_lock(&aliases->lock);
    const struct edge *edge = find(aliases, bytes_of(name));
    bool is_live = edge && now_ms < edge->expires_at_ms;
    if (is_live)
        copy_name(end_of(edge), target);
    pthread_mutex_unlock(&aliases->lock);
    return is_live;
}

struct search {
    struct bytes origin;
    size_t count;
    const struct edge *found[VISITS_MAX];
};

/* Adds the direct aliases of `name` to the search. There is no need to look for repeats: each name
 * has one target, so a name can be met twice only by a cycle through the origin. */
static void find_sources(struct aliases *aliases, struct bytes name, int64_t now_ms,
                         struct search *search)
{
    uint64_t hash = hash_in(&aliases->by_target, name);
    struct table_node *node = table_next(&aliases->by_target, hash, NULL);
    while (node && search->count < VISITS_MAX) {
        struct edge *edge = CONTAINER_OF(node, struct edge, by_target);
        node = table_next(&aliases->by_target, hash, node);
        if (now_ms >= edge->expires_at_ms)
            drop(aliases, edge);
        else if (are_equal(end_of(edge), name) && !are_equal(start_of(edge), search->origin))
            search->found[search->count++] = edge;
    }
}

void aliases_visit_sources(struct aliases *aliases, const struct dns_name *name, int64_t now_ms,
                           alias_visitor *visitor, void *context)
{
    struct search search;
    search.origin = bytes_of(name);
    search.count = 0;
    pthread_mutex_lock(&aliases->lock);
    find_sources(aliases, search.origin, now_ms, &search);
    for (size_t i = 0; i < search.count; i++) {
        struct dns_name alias;
        copy_name(start_of(search.found[i]), &alias);
        visitor(context, &alias);
        find_sources(aliases, start_of(search.found[i]), now_ms, &search);
    }
    pthread_mutex_unlock(&aliases->lock);
}

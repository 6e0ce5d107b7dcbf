/* Keeps the redirect cache's zones in a hash table and an LRU list, under one lock. Each zone has a
 * list of its servers. */
#include "common/cache/redirects.h"

#include "common/base/clock.h"
#include "common/base/containers/list.h"
#include "common/base/containers/table.h"
#include "common/base/log.h"

#include <pthread.h>
#include <stdlib.h>

struct server {
    struct list node;
    enum redirect_source source;
    int64_t expires_at_ms;
    char *name; /* Stored after the addresses. */
    size_t count;
    struct address addresses[];
};

struct zone {
    struct table_node in_table;
    struct list recency;
    struct list servers;
    size_t count;
    struct dns_name name;
};

struct redirects {
    pthread_mutex_t lock;
    struct redirect_settings settings;
    struct table zones;
    struct list recency; /* Oldest first. */
    size_t pinned_count;
    int64_t first_expiry_ms; /* Nothing expires before this. */
    struct redirect_stats stats;
};

static struct server *server_of(struct list *node)
{
    return CONTAINER_OF(node, struct server, node);
}

static struct zone *zone_of(struct list *node)
{
    return CONTAINER_OF(node, struct zone, recency);
}

static uint64_t hash_of(const struct redirects *redirects, const struct dns_name *name)
{
    return hash_bytes(&redirects->zones.secret, 0, name->wire, name->size);
}

static struct zone *find_zone(const struct redirects *redirects, const struct dns_name *name)
{
    uint64_t hash = hash_of(redirects, name);
    for (struct table_node *node = NULL; (node = table_next(&redirects->zones, hash, node));) {
        struct zone *zone = CONTAINER_OF(node, struct zone, in_table);
        if (dns_name_equal(&zone->name, name))
            return zone;
    }
    return NULL;
}

static struct server *find_server(const struct zone *zone, struct redirect_server wanted)
{
    if (!zone)
        return NULL;
    LIST_EACH (node, &zone->servers) {
        struct server *server = server_of(node);
        if (server->source == wanted.source && strcmp(server->name, wanted.name) == 0)
            return server;
    }
    return NULL;
}

static void drop_server(struct redirects *redirects, struct zone *zone, struct server *server)
{
    list_remove(&server->node);
    zone->count -= server->count;
    redirects->stats.count -= server->count;
    if (server->source != REDIRECT_LEARNED)
        redirects->pinned_count -= server->count;
    free(server);
}

/* Drops the zone's servers that have expired by `now_ms`, and with `learned` all of its learned
 * servers too. Frees the zone if it is then empty. Returns how many redirects were dropped. */
static size_t prune(struct redirects *redirects, struct zone *zone, int64_t now_ms, bool learned)
{
    size_t before = zone->count;
    LIST_EACH (node, &zone->servers) {
        struct server *server = server_of(node);
        if (server->expires_at_ms <= now_ms || (learned && server->source == REDIRECT_LEARNED))
            drop_server(redirects, zone, server);
        else
            redirects->first_expiry_ms = MIN(redirects->first_expiry_ms, server->expires_at_ms);
    }
    size_t dropped = before - zone->count;
    if (zone->count == 0) {
        table_remove(&redirects->zones, &zone->in_table);
        list_remove(&zone->recency);
        free(zone);
    }
    return dropped;
}

static void reap(struct redirects *redirects, int64_t now_ms)
{
    if (now_ms < redirects->first_expiry_ms)
        return;
    redirects->first_expiry_ms = NEVER;
    LIST_EACH (node, &redirects->recency)
        prune(redirects, zone_of(node), now_ms, false);
}

/* To be called after reap(), so that what has expired raises no alarm. */
static void update_alarm(struct redirects *redirects)
{
    struct redirect_stats *stats = &redirects->stats;
    const struct redirect_settings *settings = &redirects->settings;
    bool was_alarmed = stats->is_alarmed;
    stats->is_alarmed = stats->count * 100 > settings->capacity * settings->alarm_percent;
    if (was_alarmed || !stats->is_alarmed)
        return;
    stats->alarms++;
    log_warn("redirect_cache_filling", "redirects", number_text(stats->count).text, "capacity",
             number_text(settings->capacity).text, "advice", "raise --redirect-cache-size");
}

struct redirects *redirects_new(const struct redirect_settings *settings)
{
    struct redirects *redirects = malloc(sizeof *redirects);
    if (!redirects)
        return NULL;
    *redirects = (struct redirects){.lock = PTHREAD_MUTEX_INITIALIZER, .settings = *settings};
    list_init(&redirects->recency);
    if (table_init(&redirects->zones, settings->capacity / 2))
        return redirects;
    redirects_free(redirects);
    return NULL;
}

void redirects_free(struct redirects *redirects)
{
    if (!redirects)
        return;
    reap(redirects, NEVER);
    table_release(&redirects->zones);
    free(redirects);
}

static struct server *server_new(struct redirect_server wanted,
                                 const struct address_list *addresses, int64_t expires_at_ms)
{
    size_t addresses_size = addresses->count * sizeof addresses->items[0];
    size_t name_size = strlen(wanted.name) + 1;
    struct server *server = malloc(sizeof *server + addresses_size + name_size);
    if (!server)
        return NULL;
    *server = (struct server){
        .source = wanted.source, .expires_at_ms = expires_at_ms, .count = addresses->count};
    memcpy(server->addresses, addresses->items, addresses_size);
    server->name = memcpy(server->addresses + server->count, wanted.name, name_size);
    return server;
}

static struct zone *find_or_add_zone(struct redirects *redirects, const struct dns_name *name)
{
    struct zone *zone = find_zone(redirects, name);
    if (zone) {
        list_remove(&zone->recency);
    } else if ((zone = calloc(1, sizeof *zone))) {
        zone->name = *name;
        list_init(&zone->servers);
        table_insert(&redirects->zones, &zone->in_table, hash_of(redirects, name));
    }
    if (zone)
        list_append(&redirects->recency, &zone->recency);
    return zone;
}

static void evict_to_fit(struct redirects *redirects)
{
    LIST_EACH (node, &redirects->recency) {
        if (redirects->stats.count <= redirects->settings.capacity)
            return;
        redirects->stats.evicted_zones += prune(redirects, zone_of(node), INT64_MIN, true) > 0;
    }
}

static bool put(struct redirects *redirects, struct redirect_server wanted,
                const struct address_list *addresses, int64_t expires_at_ms, struct error *error)
{
    struct server *old = find_server(find_zone(redirects, wanted.zone), wanted);
    bool is_pinned = wanted.source != REDIRECT_LEARNED;
    size_t pinned = redirects->pinned_count - (old && is_pinned ? old->count : 0);
    if (pinned + addresses->count > redirects->settings.capacity)
        return FAIL(error,
                    "configured servers fill the redirect cache's %zu places; raise "
                    "--redirect-cache-size",
                    redirects->settings.capacity);

    struct server *server = server_new(wanted, addresses, expires_at_ms);
    struct zone *zone = server ? find_or_add_zone(redirects, wanted.zone) : NULL;
    if (!zone) {
        free(server);
        return FAIL(error, OUT_OF_MEMORY);
    }
    bool was_crowded = zone->count > redirects->settings.zone_alarm;
    if (old)
        drop_server(redirects, zone, old);
    list_append(&zone->servers, &server->node);
    zone->count += server->count;
    redirects->stats.count += server->count;
    redirects->pinned_count += is_pinned ? server->count : 0;
    redirects->first_expiry_ms = MIN(redirects->first_expiry_ms, expires_at_ms);
    if (!was_crowded && zone->count > redirects->settings.zone_alarm)
        log_warn("zone_has_many_redirects", "zone", dns_name_text(&zone->name).text, "redirects",
                 number_text(zone->count).text);
    evict_to_fit(redirects);
    return true;
}

bool redirects_put(struct redirects *redirects, struct redirect_server server,
                   const struct address_list *addresses, int64_t expires_at_ms, int64_t now_ms,
                   struct error *error)
{
    if (addresses->count == 0 || expires_at_ms <= now_ms)
        return true;
    pthread_mutex_lock(&redirects->lock);
    reap(redirects, now_ms);
    update_alarm(redirects);
    bool is_kept = put(redirects, server, addresses, expires_at_ms, error);
    update_alarm(redirects);
    pthread_mutex_unlock(&redirects->lock);
    return is_kept;
}

static void add_live(const struct server *server, int64_t now_ms, struct address_list *addresses)
{
    for (size_t i = 0; server && now_ms < server->expires_at_ms && i < server->count; i++)
        address_list_add(addresses, &server->addresses[i]);
}

void redirects_get(struct redirects *redirects, struct redirect_server server, int64_t now_ms,
                   struct address_list *addresses)
{
    pthread_mutex_lock(&redirects->lock);
    add_live(find_server(find_zone(redirects, server.zone), server), now_ms, addresses);
    pthread_mutex_unlock(&redirects->lock);
}

static void use_learned(struct redirects *redirects, struct zone *zone, int64_t now_ms,
                        struct address_list *addresses)
{
    LIST_EACH (node, &zone->servers) {
        if (server_of(node)->source == REDIRECT_LEARNED)
            add_live(server_of(node), now_ms, addresses);
    }
    list_remove(&zone->recency);
    list_append(&redirects->recency, &zone->recency);
}

bool redirects_find_learned(struct redirects *redirects, const struct dns_name *name,
                            const struct dns_name *floor, int64_t now_ms, struct dns_name *zone,
                            struct address_list *addresses)
{
    addresses->count = 0;
    pthread_mutex_lock(&redirects->lock);
    for (*zone = *name; zone->size > floor->size; dns_name_to_parent(zone)) {
        struct zone *found = find_zone(redirects, zone);
        if (found)
            use_learned(redirects, found, now_ms, addresses);
        if (addresses->count > 0)
            break;
    }
    pthread_mutex_unlock(&redirects->lock);
    return addresses->count > 0;
}

void redirects_forget_learned(struct redirects *redirects, const struct dns_name *zone)
{
    pthread_mutex_lock(&redirects->lock);
    struct zone *found = find_zone(redirects, zone);
    if (found)
        prune(redirects, found, INT64_MIN, true);
    pthread_mutex_unlock(&redirects->lock);
}

void redirects_visit(struct redirects *redirects, enum redirect_source source, int64_t now_ms,
                     redirect_visitor *visitor, void *context)
{
    pthread_mutex_lock(&redirects->lock);
    LIST_EACH (zone_node, &redirects->recency) {
        const struct zone *zone = zone_of(zone_node);
        LIST_EACH (node, &zone->servers) {
            const struct server *server = server_of(node);
            struct address_list addresses = {.count = 0};
            add_live(server, now_ms, &addresses);
            if (server->source == source && addresses.count > 0)
                visitor(context, (struct redirect_server){&zone->name, server->name, source},
                        &addresses, server->expires_at_ms);
        }
    }
    pthread_mutex_unlock(&redirects->lock);
}

struct redirect_stats redirects_stats(struct redirects *redirects, int64_t now_ms)
{
    pthread_mutex_lock(&redirects->lock);
    reap(redirects, now_ms);
    update_alarm(redirects);
    struct redirect_stats stats = redirects->stats;
    pthread_mutex_unlock(&redirects->lock);
    return stats;
}

void redirects_inherit_counts(struct redirects *redirects, struct redirect_stats from)
{
    pthread_mutex_lock(&redirects->lock);
    redirects->stats.evicted_zones += from.evicted_zones;
    redirects->stats.alarms += from.alarms;
    pthread_mutex_unlock(&redirects->lock);
}

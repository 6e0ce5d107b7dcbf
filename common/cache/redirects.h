/* Caches the addresses of the servers to which each zone's queries go. One address of one server is
 * a "redirect", and the cache's capacity is counted in redirects. It is safe to use from any
 * thread.
 *
 * For example, a `route` sends corp.example to a server, which refers us to ns.lab.corp.example for
 * lab.corp.example. If that name server has two addresses, the cache learns two redirects for
 * lab.corp.example. Relays and upstream resolvers are filed as the servers of the root zone. */
#pragma once

#include "common/base/address.h"
#include "common/dns/name.h"

enum redirect_source {
    REDIRECT_CONFIGURED, /* Written in the config. It may expire, but is never evicted. */
    REDIRECT_LOOKED_UP,  /* Found for a host name in the config. Never evicted either. */
    REDIRECT_LEARNED,    /* From a referral. Evicted with its zone, least recently used first. */
};

/* How long a looked-up address is kept, whatever its TTL was. The host name is looked up again when
 * connecting to the address fails. */
#define LAST_KNOWN_MS (INT64_C(365) * 24 * 3600 * 1000)

struct redirect_settings {
    size_t capacity;
    size_t alarm_percent;
    size_t zone_alarm; /* A zone with more redirects than this is reported. */
};

/* Identifies one server of one zone. Each source has its own list of addresses for a server. */
struct redirect_server {
    const struct dns_name *zone;
    const char *name;
    enum redirect_source source;
};

struct redirect_stats {
    uint64_t count;
    uint64_t evicted_zones;
    uint64_t alarms;
    bool is_alarmed;
};

struct redirects;

/* `settings` is copied. NULL if there is no memory or no random key. */
struct redirects *redirects_new(const struct redirect_settings *settings);
void redirects_free(struct redirects *redirects);

/* Replaces the server's addresses, and copies all that it keeps. False, with `error` set, if they
 * do not fit or memory is short; the old ones then stay. */
bool redirects_put(struct redirects *redirects, struct redirect_server server,
                   const struct address_list *addresses, int64_t expires_at_ms, int64_t now_ms,
                   struct error *error);

/* Adds the server's live addresses to the list. */
void redirects_get(struct redirects *redirects, struct redirect_server server, int64_t now_ms,
                   struct address_list *addresses);

/* Finds the closest zone at or above `name`, and below `floor`, that has live learned servers. */
bool redirects_find_learned(struct redirects *redirects, const struct dns_name *name,
                            const struct dns_name *floor, int64_t now_ms, struct dns_name *zone,
                            struct address_list *addresses);

void redirects_forget_learned(struct redirects *redirects, const struct dns_name *zone);

/* Called under the lock, once for each server, with all of its live addresses. */
typedef void redirect_visitor(void *context, struct redirect_server server,
                              const struct address_list *addresses, int64_t expires_at_ms);
void redirects_visit(struct redirects *redirects, enum redirect_source source, int64_t now_ms,
                     redirect_visitor *visitor, void *context);

struct redirect_stats redirects_stats(struct redirects *redirects, int64_t now_ms);

/* Adds the evictions and alarms of a cache that this one replaces. */
void redirects_inherit_counts(struct redirects *redirects, struct redirect_stats from);

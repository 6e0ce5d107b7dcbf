/* Sets up what a program's upstreams share. */
#include "common/upstream/pool.h"

#include "common/base/clock.h"
#include "common/base/contract.h"
#include "common/base/loop/sockets.h"

#include <stdlib.h>

struct upstream_pool *upstream_pool_new(struct event_base *base,
                                        const struct redirect_settings *redirects,
                                        struct error *error)
{
    struct upstream_pool *pool = error_if_null(error, malloc(sizeof *pool));
    if (!pool)
        return NULL;
    /* The buffer's pages take no memory until they are written to. */
    memset(pool, 0, offsetof(struct upstream_pool, buffer));
    pool->transports = (struct transport_context){base, &pool->losses, &pool->date, &pool->buffer};
    list_init(&pool->upstreams);
    /* This first cache holds only what a snapshot brings. It raises no alarm, since the first
     * stack's cache, which takes its addresses over, would raise the same one again. */
    struct redirect_settings quiet = {redirects->capacity, .alarm_percent = 100,
                                      .zone_alarm = SIZE_MAX};
    if ((pool->redirects = error_if_null(error, redirects_new(&quiet))))
        return pool;
    free(pool);
    return NULL;
}

void upstream_pool_free(struct upstream_pool *pool)
{
    CONTRACT(!pool || list_is_empty(&pool->upstreams));
    if (!pool)
        return;
    redirects_free(pool->redirects);
    free(pool);
}

/* An address that does not fit into the new cache is no error: it will be looked up again. */
static void carry_over(void *redirects, struct redirect_server server,
                       const struct address_list *addresses, int64_t expires_at_ms)
{
    struct error ignored;
    redirects_put(redirects, server, addresses, expires_at_ms, clock_now_ms(), &ignored);
}

void upstream_pool_set_redirects(struct upstream_pool *pool, struct redirects *redirects)
{
    redirects_inherit_counts(redirects, redirects_stats(pool->redirects, clock_now_ms()));
    redirects_visit(pool->redirects, REDIRECT_LOOKED_UP, clock_now_ms(), carry_over, redirects);
    redirects_free(pool->redirects);
    pool->redirects = redirects;
}

bool is_own_address(const struct upstream_pool *pool, const struct address *address)
{
    for (size_t i = 0; i < pool->own_addresses.count; i++) {
        const struct address *own = &pool->own_addresses.items[i];
        if (address_equal(own, address) ||
            (address_is_wildcard(own) && own->any.sa_family == address->any.sa_family &&
             address_port(own) == address_port(address) && address_is_of_this_machine(address)))
            return true;
    }
    return false;
}

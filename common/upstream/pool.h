/* Holds a program's upstreams, and what they share, for as long as the program runs.
 *
 * A reload builds a new stack of transports while the old stack is still in use. The new stack asks
 * the pool for each upstream by its spec (spec.h), and gets the running upstream if there is one.
 * When the old stack is then freed, the upstreams that only it used are freed too. If the new stack
 * cannot be built, it is freed instead, and nothing has changed.
 *
 * For example, a config with the upstreams A and B is changed to A and C. A is used by both stacks
 * for a moment, and keeps its connections and its health. C is made, and B is freed.
 *
 * The pool belongs to the main loop. */
#pragma once

#include "common/cache/redirects.h"
#include "common/upstream/tracer.h"
#include "common/upstream/transport.h"

struct upstream_pool {
    struct transport_context transports; /* Points to the last three fields. */
    struct list upstreams;               /* Each upstream enters and removes itself. */
    struct redirects *redirects;         /* A reload replaces it. */
    struct tracers tracers;

    /* The daemon sets these two, since what it sends out may be forwarded back to it. */
    bool serves_plain_dns;
    struct address_list own_addresses;

    /* True while a reload moves flights to a new stack. An exchange that is cancelled then may soon
     * be sent again; see upstreams_begin_handover(). */
    bool is_handing_over;

    /* Called when an upstream works again. It may be NULL, and must not send or cancel exchanges.
     */
    void (*on_recovery)(void *context, bool is_primary);
    void *context;
    /* Called, on the same terms, when an upstream goes down or up, has been probed, or answers for
     * the first time. */
    void (*on_news)(void *news_context);
    void *news_context;

    struct loss_stats losses;
    struct upstream_date date;
    struct dns_buffer buffer;
};

/* `base` must outlive it. NULL, with `error` set, if there is no memory. */
struct upstream_pool *upstream_pool_new(struct event_base *base,
                                        const struct redirect_settings *redirects,
                                        struct error *error);
/* Every stack that was built on it must have been freed. */
void upstream_pool_free(struct upstream_pool *pool);

/* Replaces the pool's redirect cache with `redirects`, which the pool takes over. The addresses
 * that were looked up, and the counters, are carried over. Addresses that were learned from
 * referrals are forgotten. */
void upstream_pool_set_redirects(struct upstream_pool *pool, struct redirects *redirects);

/* Whether a query sent there would come back to this program. */
bool is_own_address(const struct upstream_pool *pool, const struct address *address);

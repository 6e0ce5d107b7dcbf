/* Keeps a dialer supplied with its server's addresses, without ever asking this program.
 *
 * They come from the config, from what was last known, or from a look-up: with the bootstrap
 * servers if there are any, and otherwise in /etc/hosts and with the servers of /etc/resolv.conf.
 * If those lead back to this program, the log says so. */
#pragma once

#include "common/http/dialer.h"
#include "common/upstream/endpoint.h"
#include "common/upstream/pool.h"

#define LOOKUP_LOOP_ADVICE                                                                         \
    "add #address=IP to the URL, or set --bootstrap to a server that does not forward to dnsferry"

struct locator;

/* Enters the addresses that the config gives for the endpoint, as those of a server of `zone`.
 * False, with `error` set, if the cache is full or memory is short. */
bool locator_enter_configured(struct redirects *redirects, const struct dns_name *zone,
                              const struct endpoint *endpoint, struct error *error);

/* What it looks up is kept in the pool's redirect cache, under `zone`. `dialer` may be NULL. All
 * arguments must outlive the locator. NULL, with `error` set, if the host is not a valid name or
 * memory is short. */
struct locator *locator_new(const struct upstream_pool *pool, const struct address_list *bootstrap,
                            const struct dns_name *zone, const struct endpoint *endpoint,
                            struct dialer *dialer, struct error *error);
/* Cancels any look-up. The dialer still points to the locator, so free it next. */
void locator_free(struct locator *locator);

/* The addresses that are known now. */
struct address_list locator_addresses(const struct locator *locator);

/* The servers on whose answer the endpoint depends. There are none if its URL or /etc/hosts gives
 * an address. */
struct address_list locator_needed_servers(const struct upstream_pool *pool,
                                           const struct address_list *bootstrap,
                                           const struct endpoint *endpoint);

/* Finds the addresses of a relay's or resolver's host, and keeps its dialer supplied with them. It
 * never asks this program itself, which would need that very server in order to answer.
 *
 * The addresses come from the config, from what was last known, or from a look-up. A look-up asks
 * the `bootstrap` servers if there are any. Otherwise it reads /etc/hosts, and then asks the
 * servers of /etc/resolv.conf. If those servers forward the look-up back to this program, the log
 * says so (see tracer.h). */
#pragma once

#include "common/http/dial/dialer.h"
#include "common/upstream/endpoint.h"
#include "common/upstream/pool.h"

#define LOOKUP_LOOP_ADVICE                                                                         \
    "add #address=IP to the URL, or set --bootstrap to a server that does not forward to dnsferry"

struct locator;

/* Enters the endpoint's configured addresses into `redirects`, as those of a server of `zone`.
 * False, with `error` set, if that cache is full or memory is short. */
bool locator_enter_configured(struct redirects *redirects, const struct dns_name *zone,
                              const struct endpoint *endpoint, struct error *error);

/* The addresses that the locator looks up are kept in the pool's redirect cache, under `zone`.
 * `dialer` may be NULL. All arguments must outlive the locator. NULL, with `error` set, if the host
 * is not a valid name or memory is short. */
struct locator *locator_new(const struct upstream_pool *pool, const struct address_list *bootstrap,
                            const struct dns_name *zone, const struct endpoint *endpoint,
                            struct dialer *dialer, struct error *error);
/* Cancels any look-up. The dialer still points to the locator, so free the dialer next. */
void locator_free(struct locator *locator);

/* The addresses that are known now. */
struct address_list locator_addresses(const struct locator *locator);

/* The same without a locator: those that the URL gives, or that some locator has looked up. */
struct address_list locator_recall(const struct upstream_pool *pool, const struct dns_name *zone,
                                   const struct endpoint *endpoint);

/* The DNS servers that must answer before the endpoint can be reached. There are none if its URL or
 * /etc/hosts gives an address. */
struct address_list locator_needed_servers(const struct upstream_pool *pool,
                                           const struct address_list *bootstrap,
                                           const struct endpoint *endpoint);

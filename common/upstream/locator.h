/* Keeps a dialer supplied with its server's addresses, without ever asking this program.
 *
 * They come from the config, from what was last known, or from a look-up: with the bootstrap
 * servers if there are any, and otherwise in /etc/hosts and with the servers of /etc/resolv.conf.
 * If those lead back to this program, the log says so. */
#pragma once

#include "common/upstream/context.h"

#define LOOKUP_LOOP_ADVICE                                                                         \
    "add #address=IP to the URL, or set --bootstrap to a server that does not forward to dnsferry"

struct locator;

/* Enters the endpoint in the redirect cache as a server of `zone`. `dialer` may be NULL. `context`,
 * `zone`, `endpoint` and `dialer` must outlive the locator. NULL, with `error` set, if the host is
 * not a valid name, the redirect cache is full, or memory is short. */
struct locator *locator_new(const struct upstream_context *context, const struct dns_name *zone,
                            const struct endpoint *endpoint, struct dialer *dialer,
                            struct error *error);
/* Cancels any look-up. The dialer still points to the locator, so free it next. */
void locator_free(struct locator *locator);

/* The addresses that are known now. */
struct address_list locator_addresses(const struct locator *locator);

/* The servers on whose answer the endpoint depends. There are none if its URL or /etc/hosts gives
 * an address. */
struct address_list locator_needed_servers(const struct upstream_settings *settings,
                                           const struct endpoint *endpoint);

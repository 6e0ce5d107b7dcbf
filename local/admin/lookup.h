/* Says what the daemon knows of a name, and what it would do with a query for it. */
#pragma once

#include "local/daemon/runtime.h"

#include <event2/buffer.h>

/* Appends everything except the aliases that lead to the name. `device` is the one that asks, with
 * its address and what the neighbour table says of it, or NULL. False if there is no memory. */
bool lookup_describe(const struct runtime *runtime, const struct dns_key *key,
                     struct device *device, struct evbuffer *text, struct error *error);

/* For each entry of the cache: adds a line if it leads to the name. `count` starts as 0. */
void lookup_note_alias(const struct dns_key *key, const struct cache_item *item, size_t *count,
                       struct evbuffer *text);

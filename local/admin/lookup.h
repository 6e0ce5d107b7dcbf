/* Writes the text of `dnsferry lookup`: what the daemon knows of a name, and what it would do with
 * a query for it. */
#pragma once

#include "local/daemon/runtime.h"

#include <event2/buffer.h>

/* Appends the whole description to `text`, except for the lines of lookup_note_alias(). `device` is
 * the device whose query is imagined, with its address and what the neighbour table says of it.
 * NULL stands for a device in no group. False if there is no memory. */
bool lookup_describe(struct runtime *runtime, const struct dns_key *key, struct device *device,
                     struct evbuffer *text, struct error *error);

/* Call this for each entry of the cache. It adds a line if the entry's CNAMEs lead to the key's
 * name. `*count` starts as 0, and is used to limit the number of lines. */
void lookup_note_alias(const struct dns_key *key, const struct cache_item *item, size_t *count,
                       struct evbuffer *text);

/* Remembers the devices that have asked lately, so that a query finds its groups at once. Each
 * thread has its own.
 *
 * A MAC comes from the kernel's neighbour table, which is read off the loop. A device often asks
 * from a new IPv6 address before the kernel knows that. Its query then waits while the kernel
 * seeks it, as the reply would have to anyway. */
#pragma once

#include "common/base/clock.h"
#include "local/names/devices/device.h"

#include <event2/event.h>

struct devices;

/* `on_progress` is called from the loop when queries that had to wait should try again. `base` must
 * outlive it. NULL if memory or descriptors are short. */
struct devices *devices_new(struct event_base *base, void (*on_progress)(void *context),
                            void *context);

/* Does not call back. */
void devices_free(struct devices *devices);

/* To be called when `members` or `hosts` will be others from now on. */
void devices_reconsider(struct devices *devices);

/* The device at `peer`, as far as it is known; valid until the next call. `must_wait` becomes true
 * if its groups may change by the next `on_progress`. `members` and `hosts` may be NULL. */
const struct device *devices_find(struct devices *devices, const struct address *peer,
                                  const struct members *members, struct hosts *hosts,
                                  struct moment moment, bool *must_wait);

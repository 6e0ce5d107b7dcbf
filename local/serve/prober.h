/* Measures how long a TCP connection to an address takes to open, and remembers the results for
 * sorter.h. The rate of these probes is limited. */
#pragma once

#include "common/base/address.h"

#include <event2/event.h>

struct prober;

/* It connects on `base`, which must outlive it. NULL if memory or descriptors are short. */
struct prober *prober_new(struct event_base *base, uint16_t port);
void prober_free(struct prober *prober);

#define CONNECT_UNKNOWN INT32_MIN
#define CONNECT_FAILED INT32_MAX

/* The address's last measured time, or one of the two values above. It never waits: if the time is
 * unknown or old, it queues a probe. May be called from any thread. */
int32_t prober_time_us(struct prober *prober, const struct address *address, int64_t now_ms);

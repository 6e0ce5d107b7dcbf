/* Times TCP connects to addresses, at a bounded rate, and remembers the results. */
#pragma once

#include "common/base/address.h"

#include <event2/event.h>

struct prober;

/* It connects on `base`, which must outlive it. NULL if memory or descriptors are short. */
struct prober *prober_new(struct event_base *base, uint16_t port);
void prober_free(struct prober *prober);

#define CONNECT_UNKNOWN INT32_MIN
#define CONNECT_FAILED INT32_MAX

/* The time in microseconds, or one of the two values above. If it is unknown or old, a probe is
 * queued. May be called from any thread. */
int32_t prober_time_us(struct prober *prober, const struct address *address, int64_t now_ms);

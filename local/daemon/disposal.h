/* Frees old rules on a thread of its own, since giving large lists back takes milliseconds. */
#pragma once

#include "local/rules/rules.h"

#include <event2/event.h>

struct disposal;

/* `base` must outlive it. NULL if memory or descriptors are short. */
struct disposal *disposal_new(struct event_base *base);

/* Takes a reference over, and keeps it until the other holders have let go. If they take a second,
 * or the thread is still busy, it only releases it, and the last holder frees the rules. */
void disposal_add(struct disposal *disposal, struct rules *rules);

/* Waits for the thread, which service_stop() cuts short. */
void disposal_free(struct disposal *disposal);

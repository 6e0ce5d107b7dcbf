/* Keeps what is sent to a relay within the home's allowance there, and shares that out among
 * clients.
 *
 * It mirrors the relay's token bucket. While there are tokens, questions pass straight through.
 * Once they are spent, each client's questions queue, and the clients take turns. It also fetches
 * the relay's info when nobody else has.
 *
 * A query that is dropped here never reaches the relay, whose owner would see no throttling. So the
 * drops are counted in `info`, and the next batch reports them. */
#pragma once

#include "common/upstream/transport.h"
#include "local/resolve/link/link.h"

/* It takes `inner` over, even if it fails. A greeting sent through `inner` must fill in `info`,
 * which must live as long as `inner`. A question that has queued for `max_wait_ms` fails with
 * FAULT_RATE_LIMIT. NULL if there is no memory. */
struct transport *pacer_new(struct transport *inner, struct event_base *base,
                            struct relay_info *info, int64_t max_wait_ms);

/* Keeps what is sent to a relay within the home's allowance there, and shares that out among
 * clients.
 *
 * It mirrors the relay's token bucket. While there are tokens, questions pass straight through.
 * Once they are spent, each client's questions queue, and the clients take turns. It also fetches
 * the relay's info when nobody else has. */
#pragma once

#include "common/upstream/transport.h"
#include "local/link/relay_info.h"

struct pacer;

/* A question that has queued for `max_wait_ms` fails with FAULT_RATE_LIMIT. NULL if there is no
 * memory. */
struct pacer *pacer_new(struct event_base *base, int64_t max_wait_ms);

/* For the transport below to fill in when it is greeted. It lives as long as the pacer. */
struct relay_info *pacer_info(struct pacer *pacer);

/* Takes `inner` over, and returns the pacer as a transport. If `inner` is NULL, it frees the pacer
 * and returns NULL. */
struct transport *pacer_attach(struct pacer *pacer, struct transport *inner);

/* Serves DNS on one UDP address, and handles many datagrams in each system call. The address may
 * appear on the machine, and vanish again, while the listener exists. */
#pragma once

#include "local/serve/pipeline.h"

struct udp_listener;

/* `base` and `pipeline` must outlive it. `shared` sets SO_REUSEPORT. NULL, with `error` set, if it
 * cannot listen there or memory is short. */
struct udp_listener *udp_listener_new(struct event_base *base, const struct address *address,
                                      bool shared, struct pipeline *pipeline, struct error *error);

/* The pipeline must first have delivered every reply that it deferred. Replies that are still
 * queued here are sent. */
void udp_listener_free(struct udp_listener *listener);

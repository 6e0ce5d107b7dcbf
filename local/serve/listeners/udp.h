/* Serves one UDP address, which may come and go, many datagrams a system call. */
#pragma once

#include "local/serve/pipeline.h"

struct udp_listener;

/* `base` and `pipeline` must outlive it. `shared` sets SO_REUSEPORT. NULL, with `error` set, if it
 * cannot listen there or memory is short. */
struct udp_listener *udp_listener_new(struct event_base *base, const struct address *address,
                                      bool shared, struct pipeline *pipeline, struct error *error);

/* Every deferred reply must have been delivered first. Replies that are queued are sent. */
void udp_listener_free(struct udp_listener *listener);

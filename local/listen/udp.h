/* Serves one UDP address, many datagrams a system call. */
#pragma once

#include "local/pipeline/pipeline.h"

struct udp_listener;

struct udp_listener *udp_listener_new(struct event_base *base, const struct address *address,
                                      bool shared, struct pipeline *pipeline, struct error *error);

/* No query may be deferred any more. Replies that are queued are sent. */
void udp_listener_free(struct udp_listener *listener);

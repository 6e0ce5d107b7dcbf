/* Serves DNS over TCP (RFC 7766): pipelined queries, answered in any order. */
#pragma once

#include "local/pipeline/pipeline.h"

struct tcp_server;

/* `base` and `pipeline` must outlive it. NULL if there is no memory. */
struct tcp_server *tcp_server_new(struct event_base *base, struct pipeline *pipeline,
                                  size_t max_connections, int64_t idle_ms);

/* Call it at most ADDRESS_LIST_MAX times. `shared` sets SO_REUSEPORT. False, with `error` set, if
 * it cannot listen there. */
bool tcp_server_listen(struct tcp_server *server, const struct address *address, bool shared,
                       struct error *error);

/* Every deferred reply must have been delivered first. */
void tcp_server_free(struct tcp_server *server);

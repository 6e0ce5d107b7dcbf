/* Serves DNS over TCP (RFC 7766): pipelined queries, answered in any order. */
#pragma once

#include "local/pipeline/pipeline.h"

struct tcp_server;

struct tcp_server *tcp_server_new(struct event_base *base, struct pipeline *pipeline,
                                  size_t max_connections, int64_t idle_ms);

/* At most ADDRESS_LIST_MAX times. */
bool tcp_server_listen(struct tcp_server *server, const struct address *address, bool shared,
                       struct error *error);

/* No query may be deferred any more. */
void tcp_server_free(struct tcp_server *server);

/* Serves DNS over TCP (RFC 7766) and TLS (RFC 7858): pipelined queries, answered in any order. */
#pragma once

#include "local/serve/listeners/limits.h"
#include "local/serve/pipeline.h"

#include <openssl/types.h>

struct tcp_server;

/* `base` and `pipeline` must outlive it. NULL if there is no memory. */
struct tcp_server *tcp_server_new(struct event_base *base, struct pipeline *pipeline,
                                  struct connection_limits limits);

/* Call it at most ADDRESS_LIST_MAX times. `shared` sets SO_REUSEPORT. False, with `error` set, if
 * it cannot listen there. */
bool tcp_server_listen(struct tcp_server *server, const struct address *address, bool shared,
                       struct error *error);

/* Takes over the connection `fd`. The caller has checked the peer with pipeline_admits(). `tls` is
 * NULL for plain TCP. */
void tcp_server_adopt(struct tcp_server *server, int fd, const struct address *peer, SSL_CTX *tls);

/* The pipeline must first have delivered every reply that it deferred. */
void tcp_server_free(struct tcp_server *server);

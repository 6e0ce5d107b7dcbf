/* Serves DNS over HTTPS (RFC 8484), and over QUIC (RFC 9250), on connections that someone else
 * accepts. */
#pragma once

#include "common/http/server/server.h"
#include "local/serve/listeners/limits.h"
#include "local/serve/pipeline.h"

#include <openssl/types.h>

struct https_server;

/* `base` and `pipeline` must outlive it. NULL if there is no memory. */
struct https_server *https_server_new(struct event_base *base, struct pipeline *pipeline,
                                      struct connection_limits limits);

/* Takes over the connection `fd`, and starts the TLS handshake. The caller has checked the peer
 * with pipeline_admits(). */
void https_server_adopt(struct https_server *server, int fd, const struct address *peer,
                        SSL_CTX *tls);

/* What takes the connections by QUIC. */
struct http_server *https_server_http(const struct https_server *server);

/* The pipeline must first have delivered every reply that it deferred. */
void https_server_free(struct https_server *server);

/* Serves HTTP/2 and HTTP/1, each with or without TLS, and HTTP/3 and DoQ, on one event loop. The
 * relay, the daemon's DoH and DoQ listeners and the admin port all use it. stream.h has the
 * functions that answer a request. */
#pragma once

#include "common/http/quic/quic.h"
#include "common/http/server/census.h"
#include "common/http/server/stream.h"

#include <event2/event.h>
#include <openssl/types.h>

enum {
    HTTP_STREAMS_MAX = 100,
    HTTP_HEAD_BYTES_MAX = 16 * 1024,
    HTTP_CONNECTION_BYTES_MAX = 8 * 1024 * 1024,
};

struct http_server_settings {
    struct census *census;
    const struct prefix_list *trusted_proxies; /* May be NULL. */
    /* How long a request may take to arrive; its response may take three times this. A connection
     * with no authenticated request is closed this long after it was accepted. */
    int64_t request_timeout_ms;
    int64_t idle_timeout_ms;
    /* If requests and unsent output take more memory than this in all, the connection that holds
     * the most is closed. */
    size_t max_held_bytes;
    /* A request that is not authenticated gets http_stream_reply_not_found() in place of any
     * refusal by the server itself. */
    bool is_hidden;
    /* Called when a request's headers have arrived. It must reply, or call http_stream_accept(). */
    void (*on_request)(void *context, struct http_stream *stream);
    void *context;
    /* Called when a connection closes, if the handler has stored a `client` in its
     * http_stream_client_slot(). */
    void (*on_client_gone)(void *context, void *client);
    /* Called when a listener has accepted a connection, and so in time for http_server_set_tls().
     * It may be NULL. */
    void (*on_accepted)(void *context);
    /* A query by DoQ is passed on as a POST to this path, with this Content-Type. */
    const char *doq_path;
    const char *doq_media_type;
};

struct http_server;

/* `settings` is copied; `base` and what the settings point to must outlive the server. NULL if
 * there is no memory. */
struct http_server *http_server_new(struct event_base *base,
                                    const struct http_server_settings *settings);

/* Closes every connection, and calls `gone` for each stream that a handler still has. */
void http_server_free(struct http_server *server);

/* For new connections on secure listeners. The server takes a reference of its own. */
bool http_server_set_tls(struct http_server *server, SSL_CTX *context);

/* The context for a connection that arrives now. It calls `on_accepted` first. */
SSL_CTX *http_server_tls(struct http_server *server);

bool http_server_listen(struct http_server *server, const struct address *address, bool is_secure,
                        bool shared, struct error *error);

/* Takes over the connection `fd`, which the caller has accepted. `tls` may be NULL. */
void http_server_adopt(struct http_server *server, int fd, const struct address *peer,
                       SSL_CTX *tls);

/* Takes over a connection that a QUIC listener has accepted. Only in a build with HAVE_QUIC. */
void http_server_adopt_quic(struct http_server *server, struct quic *quic);

/* Says whether responses on new TLS connections announce HTTP/3 at the same port, by Alt-Svc. */
void http_server_announce_http3(struct http_server *server, bool announces);

/* Stops listening, and closes each connection once its requests are answered. */
void http_server_drain(struct http_server *server);

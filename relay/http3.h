/* Serves HTTP/3 for one of the relay's workers, on the UDP port of each https:// listener. Only a
 * build with HAVE_QUIC has these functions. */
#pragma once

#include "common/http/quic/listener.h"
#include "common/http/server/server.h"
#include "relay/config.h"

/* Starts as zeros. A listener has the position of its address in the config, and is NULL if that
 * address has no HTTP/3. */
struct http3 {
    struct http_server *server;
    struct quic_listener *listeners[ADDRESS_LIST_MAX];
    bool is_served;
};

/* The first worker finds out which ports are free, and passes NULL as `first`. The others listen
 * where it does. False, with `error` set, if a port that must be had cannot be. */
bool http3_listen(struct http3 *http3, const struct http3 *first, struct event_base *base,
                  const struct relay_config *config, struct error *error);

/* Refuses new connections from now on. */
void http3_drain(struct http3 *http3);

/* To be called before the server is freed. */
void http3_release(struct http3 *http3);

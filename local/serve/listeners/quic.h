/* Listens on the UDP ports of the quic:// and https:// addresses, for DoQ and for DoH over HTTP/3.
 * Only a build with HAVE_QUIC has these functions. */
#pragma once

#include "local/serve/listeners/https.h"

struct quic_ports;

/* The result listens nowhere until quic_ports_follow() is called. The arguments must outlive it.
 * NULL if there is no memory. */
struct quic_ports *quic_ports_new(struct event_base *base, struct pipeline *pipeline,
                                  struct https_server *server, struct connection_limits limits);

/* Opens and closes listeners to match the config that the pipeline now uses. A listener that is
 * closed ends its connections. False, with `error` set, if an address that the config insists on
 * cannot be listened on. The next call tries that address again. */
bool quic_ports_follow(struct quic_ports *ports, struct error *error);

/* Checks, before a reload, that `place` can be listened on. False, with `error` and errno set, if
 * not. `ports` may be NULL. */
bool quic_ports_can_take(const struct quic_ports *ports, const struct encrypted_address *place,
                         struct error *error);

void quic_ports_free(struct quic_ports *ports);

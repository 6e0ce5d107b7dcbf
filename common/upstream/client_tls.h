/* Holds the TLS context and the root certificates that one stack's outgoing connections share. Both
 * are set up only when the first endpoint needs them. */
#pragma once

#include "common/http/dial/dialer.h"
#include "common/upstream/endpoint.h"

/* Starts as zeros, except for `ca_file`, which must outlive it and is empty for the system's
 * roots. */
struct client_tls {
    const char *ca_file;
    SSL_CTX *context;
    bool has_roots;
    uint32_t roots_mark; /* A checksum of the files that the roots came from. */
    bool needs_roots;    /* Some endpoint has no pin, so it is verified by the roots. */
};

/* Makes the context if the endpoint uses TLS, and loads the roots if the endpoint also has no pin.
 * False, with `error` set, if that fails. */
bool client_tls_prepare(struct client_tls *tls, const struct endpoint *endpoint,
                        struct error *error);

/* Makes a dialer for the endpoint, with or without TLS. The dialer has no addresses yet. It must be
 * freed before the last reference to the context is. NULL, with `error` set, if TLS cannot be set
 * up or memory is short. */
struct dialer *client_tls_new_dialer(struct client_tls *tls, struct event_base *base,
                                     const struct endpoint *endpoint, struct error *error);

/* Prepares `tls` for a reload. If the files still hold the roots that `old` loaded, the context of
 * `old` is shared, which lets running upstreams be kept (see `roots` in spec.h). Otherwise a new
 * context is made, with roots if `old` needed them.
 *
 * Any thread may call this, before `tls` has made a dialer. It only reads `old`. A failure is not
 * reported here, because the same failure is reported when a dialer is made. */
void client_tls_follow(struct client_tls *tls, const struct client_tls *old);

/* Returns a new reference to the context, which must exist. Release it with SSL_CTX_free(). NULL if
 * OpenSSL cannot take a reference. */
SSL_CTX *client_tls_hold(const struct client_tls *tls);

void client_tls_release(struct client_tls *tls);

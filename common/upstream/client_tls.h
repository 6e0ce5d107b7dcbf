/* The TLS state that all outgoing connections share. It is set up when the first one needs it. */
#pragma once

#include "common/http/dialer.h"
#include "common/upstream/endpoint.h"

/* Starts as zeros, except for `ca_file`, which must outlive it and is empty for the system's
 * roots. */
struct client_tls {
    const char *ca_file;
    SSL_CTX *context;
    bool has_roots;
    uint32_t roots_mark; /* A checksum of the files that they came from. */
    bool needs_roots;    /* Some endpoint has no pin. */
};

/* Makes the context, and loads its roots, as far as the endpoint needs them. False, with `error`
 * set, if that fails. */
bool client_tls_prepare(struct client_tls *tls, const struct endpoint *endpoint,
                        struct error *error);

/* A dialer for the endpoint, with or without TLS, which still needs its addresses. It must be freed
 * before the last reference to the context is. NULL, with `error` set, if TLS cannot be set up or
 * memory is short. */
struct dialer *client_tls_new_dialer(struct client_tls *tls, struct event_base *base,
                                     const struct endpoint *endpoint, struct error *error);

/* For a reload, on any thread, before there is a dialer: shares the context of `old` if its roots
 * are still what the files hold, and otherwise prepares as much as `old` needed. A failure is not
 * reported, since it recurs when a dialer is made. It only reads `old`. */
void client_tls_follow(struct client_tls *tls, const struct client_tls *old);

/* A reference to the context, which must exist, for SSL_CTX_free(). NULL if there can be none. */
SSL_CTX *client_tls_hold(const struct client_tls *tls);

void client_tls_release(struct client_tls *tls);

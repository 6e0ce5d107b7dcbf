/* Sets up TLS for clients and servers, on libevent's buffered sockets. A client verifies its server
 * either by root certificates or by a "pin", which is the hash of the server's public key. */
#pragma once

#include "common/base/error.h"
#include "common/base/metrics.h"

#include <event2/bufferevent.h>
#include <openssl/types.h>
#include <stdint.h>

enum {
    TLS_PIN_SIZE = 32,
    TLS_PINS_MAX = 8,
    TLS_HOST_CAPACITY = 256,
};

/* Protocols to offer in a handshake: the best first, each after its length (RFC 7301). */
#define TLS_HTTP_PROTOCOLS "\2h2\10http/1.1"

/* The SHA-256 of a certificate's public key. */
bool tls_pin_of(const X509 *certificate, uint8_t pin[TLS_PIN_SIZE]);

/* The keys that a server may have. Starts as zeros. */
struct tls_pins {
    size_t count;
    uint8_t items[TLS_PINS_MAX][TLS_PIN_SIZE];
};

/* Adds a pin from its base64url, unless it is there already. False if the text is no pin, or there
 * is no room. */
bool tls_pins_add(struct tls_pins *pins, const char *text);

/* The context can verify only pinned servers until tls_load_roots() is called. Free it with
 * SSL_CTX_free(). NULL, with `error` set, on failure. */
SSL_CTX *tls_client_context_new(struct error *error);

/* Trusts the roots in `ca_file`, or if that is empty the system's. */
bool tls_load_roots(SSL_CTX *context, const char *ca_file, struct error *error);

/* NULL, with `error` set, if the files cannot be used. */
SSL_CTX *tls_server_context_new(const char *cert_file, const char *key_file, struct error *error);

/* The family of the metric, and then a sample for each server context with its file's path. */
void tls_begin_expiry_metric(struct metrics *metrics);
void tls_write_expiry(const SSL_CTX *context, const char *cert_file, struct metrics *metrics);

/* A server that we connect to: who it must prove to be, and the session to resume with it. */
struct tls_peer {
    SSL_CTX *context;
    char host[TLS_HOST_CAPACITY];
    char server_name[TLS_HOST_CAPACITY]; /* What the handshake shows (SNI). Empty for nothing. */
    bool offers_http;
    struct tls_pins pins; /* With any, only the key counts: no root, name or date is checked. */
    struct ssl_session_st *session;
};

void tls_peer_release(struct tls_peer *peer);

/* Each makes a session that has not begun its handshake, and is bound to no socket. `peer` and
 * `protocols`, which a client may leave empty, must outlive it. NULL on failure. */
SSL *tls_client_new(struct tls_peer *peer, const char *protocols);
SSL *tls_server_new(SSL_CTX *context, const char *protocols);

/* If the client has not accepted the server's certificate, says why and returns true. */
bool tls_explain_verdict(const SSL *ssl, struct error *reason);

/* Each starts the handshake on the connected `fd`, which it takes over even if it fails. `peer`
 * and `protocols` must outlive the socket. NULL on failure. */
struct bufferevent *tls_client_socket(struct event_base *base, struct tls_peer *peer, int fd);
struct bufferevent *tls_server_socket(struct event_base *base, SSL_CTX *context,
                                      const char *protocols, int fd);

/* The next four also take a socket without TLS. */

bool tls_chose_http2(struct bufferevent *socket);

/* Puts into words why the socket's event callback was called. Call this first in that callback,
 * before errno changes. True if TLS itself has failed, and false if the connection was closed or
 * reset. */
bool tls_explain(struct bufferevent *socket, short events, struct error *reason);

/* Tells the peer that nothing more will be sent. */
void tls_end_output(struct bufferevent *socket);

/* Sends close_notify if that does not block, and frees the socket. */
void tls_close(struct bufferevent *socket);

/* The reason at the head of OpenSSL's error queue, which it empties. */
const char *tls_last_error(void);

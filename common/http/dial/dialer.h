/* Opens TCP, TLS or QUIC connections to one server. A "dial" tries the server's addresses a short
 * time apart, and the first to finish its handshake wins (RFC 8305).
 *
 * The dialer looks up no names. Its owner gives it the addresses, and its users, such as the HTTP
 * client, ask it for connections. */
#pragma once

#include "common/base/address.h"
#include "common/base/containers/list.h"
#include "common/http/dial/ration.h"
#include "common/http/dial/tunnel.h"
#include "common/http/loss.h"
#include "common/http/quic/quic.h"
#include "common/http/tls.h"

struct dialer;

/* How far an unsuccessful dial got. A later value tells more about the cause. */
enum dial_trouble {
    DIAL_IS_FINE,
    DIAL_UNANSWERED,        /* Nothing has come back. */
    DIAL_REFUSED,           /* The port is closed, or there is no route. */
    DIAL_NO_TUNNEL,         /* TCP connects to a proxy, which opens no tunnel. */
    DIAL_HANDSHAKE_HANGS,   /* TCP connects, and TLS gets no further. */
    DIAL_HANDSHAKE_CUT,     /* TCP connects, and is then reset or closed. */
    DIAL_HANDSHAKE_REFUSED, /* TLS itself failed, on our side or the server's. */
};

struct dial_result {
    /* One of these two is connected and past its handshake, and the callback takes it over. On
     * failure both are NULL. */
    struct bufferevent *socket;
    struct quic *quic;
    /* How long the last handshake took, which overestimates the round trip. */
    int64_t round_trip_us;
    const char *reason; /* On failure. Valid during the callback. */
};

/* Closes the connection of a result that has one. */
void dial_result_close(const struct dial_result *result);

typedef void dial_callback(void *context, const struct dial_result *result);

/* `tls` is copied, and is NULL for plain TCP. `base` and the TLS context must outlive the dialer,
 * and the dialer must outlive its TLS sockets. NULL if there is no memory. */
struct dialer *dialer_new(struct event_base *base, const struct tls_peer *tls);

/* Abandons a dial that is under way. No callback follows. */
void dialer_free(struct dialer *dialer);

/* Makes a dialer with TLS connect by QUIC, for QUIC_HTTP3 or QUIC_DNS. */
void dialer_use_quic(struct dialer *dialer, const char *protocol);

/* Returns the dialer's "sibling", which connects to the same server by HTTP/3. The two share their
 * addresses, TLS session and callbacks, and are freed together. NULL if there is no memory. */
struct dialer *dialer_sibling(struct dialer *dialer);

/* Says whether the sibling's connections carry the traffic. If so, the functions from
 * dialer_trouble() on describe the sibling. */
void dialer_rely_on_sibling(struct dialer *dialer, bool relies);

/* What a dialer's users have learned of the server and the way to it. */
struct path_facts {
    struct ration ration;
    unsigned http_version;        /* Of the latest connection: 1, 2 or 3. Otherwise 0. */
    int64_t handshake_us;         /* As in the latest result, or 0. */
    int64_t few_streams_until_ms; /* See doq_connection.c. */
    bool has_responded;
    bool offers_http3;         /* The server has announced it, for the same port. */
    const char *http3_failure; /* Why HTTP/3 last failed a trial, or NULL. */
    struct loss_stats *losses; /* If this is set, QUIC connections count there. */
};

/* They live as long as the dialer. */
struct path_facts *dialer_facts(struct dialer *dialer);

/* Makes its connections go out by this interface alone. The name must outlive the dialer. */
void dialer_set_interface(struct dialer *dialer, const char *interface);

/* The way to a server behind a proxy. The proxy is asked for the `addresses` in turn, or for `host`
 * if there are none. */
struct dial_tunnel {
    const struct tunnel_settings *settings;
    const struct address_list *addresses;
    const char *host;
    uint16_t port;
};

/* From now on the dialer's addresses are those of a proxy. `tunnel` is copied, and what it points
 * to must outlive the dialer. */
void dialer_use_tunnel(struct dialer *dialer, const struct dial_tunnel *tunnel);

/* Keeps the packets of later connections small enough for any path. `check` uses this to tell
 * whether a path loses large packets. */
void dialer_use_small_segments(struct dialer *dialer);

/* `on_proven` is told of each address that completes a TLS handshake. It gets the context of
 * dialer_on_lost(), and may call dialer_set_addresses(). */
void dialer_on_proven(struct dialer *dialer,
                      void (*on_proven)(void *context, const struct address *address));

/* `locate` is called when the dialer has no address, or none of its addresses worked. The owner
 * answers, at once or later, with dialer_set_addresses() or dialer_no_addresses(). */
void dialer_on_lost(struct dialer *dialer, void (*locate)(void *context), void *context);
void dialer_set_addresses(struct dialer *dialer, const struct address_list *addresses);
void dialer_no_addresses(struct dialer *dialer, const char *reason);

/* A user calls dialer_note_idle_close() when its connection ends with no request under way, and the
 * dialer then calls `on_close`. The owner would not learn of the loss otherwise, since no request
 * has failed. `on_close` must not call into the dialer or its users. */
void dialer_on_idle_close(struct dialer *dialer, void (*on_close)(void *context), void *context);
void dialer_note_idle_close(struct dialer *dialer);

/* One user's request for a connection. Several users can share a dialer, and are served in turn. */
struct dial_request {
    struct list node;
    dial_callback *callback;
    void *context;
};

void dial_request_init(struct dial_request *request, dial_callback *callback, void *context);

/* The request's callback is called exactly once unless it is cancelled, and never from inside this
 * call. Does nothing if the request is already waiting. */
void dialer_start(struct dialer *dialer, struct dial_request *request);

/* No callback follows. It must be called before a waiting request, or its dialer, is freed. */
void dial_request_cancel(struct dial_request *request);

/* What is holding up the current dial, or why the last one failed. Unless the result is
 * DIAL_IS_FINE, `reason` is set, and is valid until control returns to the event loop. */
enum dial_trouble dialer_trouble(const struct dialer *dialer, const char **reason);

/* Says that a connection to `address` works. A dial that has failed beside it, in an outage that
 * the connection has outlived, then no longer counts. */
void dialer_note_working(struct dialer *dialer, const struct address *address);

unsigned dialer_http_version(const struct dialer *dialer);

size_t dialer_address_count(const struct dialer *dialer);

/* Says that the server behind the latest connection does not work, so that later dials prefer any
 * other address. False if there is no such connection, or no other address. */
bool dialer_demote_last(struct dialer *dialer);

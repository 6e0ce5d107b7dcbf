/* Opens connections to one server, racing its addresses (RFC 8305). */
#pragma once

#include "common/base/address.h"
#include "common/base/containers/list.h"
#include "common/http/ration.h"
#include "common/http/tls.h"

struct dialer;

/* How far a dial has come without success. The later ones say more. */
enum dial_trouble {
    DIAL_IS_FINE,
    DIAL_UNANSWERED,        /* Nothing has come back. */
    DIAL_REFUSED,           /* TCP failed: the port is closed, or there is no route. */
    DIAL_HANDSHAKE_HANGS,   /* TCP connects, and TLS gets no further. */
    DIAL_HANDSHAKE_CUT,     /* TCP connects, and is then reset or closed. */
    DIAL_HANDSHAKE_REFUSED, /* By TLS itself, on either side. */
};

struct dial_result {
    struct bufferevent *socket; /* Connected, past its handshake, and the callback's; or NULL. */
    int64_t round_trip_us;      /* The last handshake's duration, so an overestimate. */
    const char *reason;         /* If there is no socket. Valid during the callback. */
};

typedef void dial_callback(void *context, const struct dial_result *result);

/* `tls` is copied, and is NULL for plain TCP. `base` and the TLS context must outlive the dialer,
 * and the dialer its TLS sockets. NULL if there is no memory. */
struct dialer *dialer_new(struct event_base *base, const struct tls_peer *tls);

/* Abandons a dial that is under way. No callback follows. */
void dialer_free(struct dialer *dialer);

/* Makes its connections go out by this interface alone. The name must outlive the dialer. */
void dialer_set_interface(struct dialer *dialer, const char *interface);

/* For telling whether a path loses large packets: keeps them as small as any path must carry. */
void dialer_use_small_segments(struct dialer *dialer);

/* `on_proven` is told of each address that completes a TLS handshake. It gets the context of
 * dialer_on_lost(), and may call dialer_set_addresses(). */
void dialer_on_proven(struct dialer *dialer,
                      void (*on_proven)(void *context, const struct address *address));

/* `locate` is called when there is no address, or none worked. It answers, then or later, with
 * one of the two functions below. */
void dialer_on_lost(struct dialer *dialer, void (*locate)(void *context), void *context);
void dialer_set_addresses(struct dialer *dialer, const struct address_list *addresses);
void dialer_no_addresses(struct dialer *dialer, const char *reason);

/* A user says that a connection has ended while nothing was asked on it, so no request has failed
 * that would tell the owner. `on_close` must not call into the dialer or its users. */
void dialer_on_idle_close(struct dialer *dialer, void (*on_close)(void *context), void *context);
void dialer_note_idle_close(struct dialer *dialer);

/* One user's wish for a connection. Several can share a dialer, and are served in turn. */
struct dial_request {
    struct list node;
    dial_callback *callback;
    void *context;
};

void dial_request_init(struct dial_request *request, dial_callback *callback, void *context);

/* Leads to one result, never from inside this call. Does nothing if the request waits already. */
void dialer_start(struct dialer *dialer, struct dial_request *request);

/* No callback follows. It must be called before a waiting request, or its dialer, is freed. */
void dial_request_cancel(struct dial_request *request);

/* What holds up the dial that is under way, or ended the last one. Unless that is fine, `reason` is
 * set, and is valid until the loop goes on. */
enum dial_trouble dialer_trouble(const struct dialer *dialer, const char **reason);

/* What all of its users have learned of the path. It lives as long as the dialer. */
struct ration *dialer_ration(struct dialer *dialer);

size_t dialer_address_count(const struct dialer *dialer);

/* Says that the server behind the latest connection does not work, so that later dials prefer any
 * other address. False if there is no such connection, or no other address. */
bool dialer_demote_last(struct dialer *dialer);

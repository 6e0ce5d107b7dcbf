/* Declares the private interface between dialer.c and attempt.c. An "attempt" is one try to connect
 * to one address. */
#pragma once

#include "common/http/dial/dialer.h"

/* How all the attempts of a dialer connect. */
struct dial_way {
    struct event_base *base;
    struct tls_peer *tls;      /* Its context is NULL for plain TCP. */
    const char *quic_protocol; /* NULL for TCP. */
    const char *interface;     /* Empty for any. */
    struct dial_tunnel tunnel; /* Zeros without a proxy. */
    bool has_small_segments;
    struct path_facts facts;
};

struct attempt {
    struct dial_way *way;
    struct address address;
    int fd;
    size_t target;                 /* Behind a proxy: which of the server's addresses it is for. */
    struct tunnel *tunnel;         /* Set while the proxy is asked. */
    struct event *connecting;      /* Set during that and during the TCP handshake, */
    struct bufferevent *handshake; /* this during that of TLS, */
    struct quic *quic;             /* and this during that of QUIC. */
    int64_t phase_started_us;
};

static inline bool attempt_is_live(const struct attempt *attempt)
{
    return attempt->connecting || attempt->handshake || attempt->quic;
}

/* Leads to attempt_won() or attempt_failed(), perhaps from inside this call. */
void attempt_start(struct attempt *attempt);

/* Closes what the attempt holds. Safe on one that is not live. */
void attempt_abandon(struct attempt *attempt);

/* The dialer provides these three. The first says what is to blame if the attempt gets no further
 * than it is now. */
void attempt_hangs(const struct attempt *attempt, enum dial_trouble trouble, const char *reason);
void attempt_failed(struct attempt *attempt, enum dial_trouble trouble, const char *reason);
void attempt_won(struct attempt *attempt, struct bufferevent *socket, struct quic *quic);

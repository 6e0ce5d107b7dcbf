/* Defines the "transport", the one interface for sending a question to another server. One use of a
 * transport is an "exchange", and how the exchange ended is its "outcome".
 *
 * DoH, DoT, plain DNS and the relay client are transports. So are the layers that are stacked on
 * them, each of which passes an exchange on to the transport below. For example, a question for a
 * DoH resolver goes down through these:
 *
 *     failover    chooses among the upstreams
 *     upstream    tracks the health of one server
 *     downgrade   asks again without EDNS or the subnet, if the server rejects them
 *     switcher    chooses between HTTP/3 and TCP, in a build with QUIC
 *     hedger      chooses among the TCP connections to that server
 *     doh         sends the request on one connection
 *
 * All of it runs on the main loop. */
#pragma once

#include "common/base/containers/list.h"
#include "common/base/contract.h"
#include "common/base/loop/path_state.h"
#include "common/dns/answer.h"
#include "common/dns/question.h"
#include "common/http/loss.h"
#include "common/upstream/handling.h"

enum outcome_kind {
    OUTCOME_ANSWER,      /* Of any response code. */
    OUTCOME_UNCHANGED,   /* The asker's own copy, named by its digest, is still right. */
    OUTCOME_LOST,        /* Lost on the way; sending it again may work. */
    OUTCOME_FAILED,      /* This one exchange failed. */
    OUTCOME_UNREACHABLE, /* The server cannot be used, whatever the question. */
};

/* What the server said about a failure. */
enum fault {
    FAULT_UNKNOWN,
    FAULT_RATE_LIMIT,   /* The relay works, but this question was over our allowance. */
    FAULT_BUSY,         /* The server has too much to do. */
    FAULT_FORBIDDEN,    /* HTTP 401 or 403, which can be about the token or about the name. */
    FAULT_NOT_FOUND,    /* HTTP 404 from a relay, which can be about the token or the path. */
    FAULT_SERVER_ERROR, /* HTTP 5xx, which another of its addresses may not have. */
};

/* What it points to is valid until the callback returns. */
struct outcome {
    enum outcome_kind kind;
    uint32_t lifetime_s;       /* With OUTCOME_UNCHANGED: how long the asker's copy is good for. */
    struct dns_answer *answer; /* The callback may change it. */
    const char *reason;        /* If there is no answer. */
    int64_t retry_after_ms;    /* If the server asked for a pause. */
    enum fault fault;
    uint8_t source;     /* Which upstream of a failover answered. */
    bool is_stored;     /* The answer is in the cache already, with its true age. */
    bool pushes_follow; /* The relay was asked to push the answer's DNSSEC chain. */
};

struct exchange;

typedef void exchange_callback(struct exchange *exchange, const struct outcome *outcome);

/* The caller fills in the first two fields, and may set the third. The exchange and its question
 * must stay in place until `done` is called or the exchange is cancelled. */
struct exchange {
    const struct question *question;
    exchange_callback *done;
    struct handling handling;
    struct promise promise;
    struct list node; /* These two are the transport's. */
    void *state;
};

/* The date that a server last sent in an HTTP response. Starts as zeros. */
struct upstream_date {
    int64_t calendar_s;
    int64_t heard_at_ms;
};

/* What the transports of one event loop share. */
struct transport_context {
    struct event_base *base;
    struct loss_stats *losses;
    struct upstream_date *date;
    struct dns_buffer *buffer; /* Holds an outcome's answer for the length of its callback. */
};

/* What is known of a name's upstreams. Under `fastest`, its question may go to another one. */
struct outlook {
    const struct upstream *upstream; /* The name's first upstream that is up, or NULL. */
    bool is_down;                    /* All its upstreams are known to be down. */
};

struct transport;

struct transport_ops {
    /* Leads to one call of `done`, never from inside this call. That callback may send and cancel
     * exchanges, but not free the transport. False, with no callback, if there is no memory. */
    bool (*send)(struct transport *transport, struct exchange *exchange);
    /* Only for an exchange that is under way. `done` is not called, then or later. */
    void (*cancel)(struct transport *transport, struct exchange *exchange);
    /* No exchange may be under way. */
    void (*free)(struct transport *transport);

    /* The remaining operations may be NULL. This one opens the connection before the first question
     * needs it. */

    void (*connect)(struct transport *transport);
    /* Later exchanges get a new connection. */
    void (*renew)(struct transport *transport);
    /* Like `send`, but instead of asking the question it checks that the server's protocol version
     * and limits suit us. OUTCOME_UNCHANGED means that they do. */
    bool (*greet)(struct transport *transport, struct exchange *exchange);
    /* Reads the state of the transport's connection. False if it has no connection. */
    bool (*inspect)(struct transport *transport, struct path_state *state);
    /* Whether questions have lately had to queue in order to keep within the relay's allowance. */
    bool (*is_paced)(struct transport *transport);
    struct outlook (*outlook)(struct transport *transport, const struct dns_key *key);
};

struct transport {
    const struct transport_ops *ops;
};

/* An exchange with which a layer passes `outer` on to the transport below it. */
static inline struct exchange exchange_below(const struct exchange *outer, exchange_callback *done)
{
    return (struct exchange){
        .question = outer->question, .done = done, .handling = outer->handling};
}

static inline bool transport_send(struct transport *transport, struct exchange *exchange)
{
    promise_begin(&exchange->promise);
    return promise_made_if(&exchange->promise, transport->ops->send(transport, exchange));
}

static inline bool transport_greet(struct transport *transport, struct exchange *exchange)
{
    promise_begin(&exchange->promise);
    return promise_made_if(&exchange->promise, transport->ops->greet(transport, exchange));
}

static inline void transport_cancel(struct transport *transport, struct exchange *exchange)
{
    CONTRACT(promise_is_open(&exchange->promise));
    transport->ops->cancel(transport, exchange);
    promise_drop(&exchange->promise);
}

static inline void transport_connect(struct transport *transport)
{
    if (transport->ops->connect)
        transport->ops->connect(transport);
}

static inline void transport_renew(struct transport *transport)
{
    if (transport->ops->renew)
        transport->ops->renew(transport);
}

static inline struct outlook transport_outlook(struct transport *transport,
                                               const struct dns_key *key)
{
    return transport->ops->outlook ? transport->ops->outlook(transport, key) : (struct outlook){0};
}

static inline bool transport_is_down(struct transport *transport, const struct dns_key *key)
{
    return transport_outlook(transport, key).is_down;
}

static inline bool transport_is_paced(struct transport *transport)
{
    return transport->ops->is_paced && transport->ops->is_paced(transport);
}

static inline void transport_free(struct transport *transport)
{
    if (transport)
        transport->ops->free(transport);
}

/* A transport ends an exchange with this, and never calls `done` directly. */
static inline void exchange_finish(struct exchange *exchange, const struct outcome *outcome)
{
    promise_keep(&exchange->promise);
    exchange->done(exchange, outcome);
}

static inline void exchange_fail(struct exchange *exchange, enum outcome_kind kind,
                                 const char *reason)
{
    exchange_finish(exchange, &(struct outcome){.kind = kind, .reason = reason});
}

/* The outcome for a resolver's message that should answer the exchange's question. */
struct outcome outcome_of_message(const struct exchange *exchange, struct bytes message,
                                  struct dns_buffer *buffer);

/* The failure was the server's load or limit, and says nothing about the name. */
static inline bool outcome_is_throttled(const struct outcome *outcome)
{
    return outcome->fault == FAULT_RATE_LIMIT || outcome->fault == FAULT_BUSY;
}

/* Matches answers to questions by ID, on a connection that is replaced when it is lost. */
#include "common/upstream/transports/stream.h"

#include "common/dns/query.h"
#include "common/dns/tcp.h"
#include "common/http/liveness.h"

#include <stdlib.h>

/* An ID's low byte is its slot. Its high byte changes with each use of the slot, so that the late
 * answer to a cancelled question is not taken for another's. No slot has the low byte 0xff, which
 * pings use. */
enum {
    SLOTS = 255,
    PING_ID = 0xffff,
    UNSENT_MAX = 256 * 1024
};

struct slot {
    struct exchange *exchange;
    uint16_t id;
};

struct stream {
    struct transport transport;
    const struct transport_context *context;
    struct dialer *dialer;
    struct dial_request dial;
    bool pads;
    struct bufferevent *socket;
    struct liveness liveness;
    struct timer dispatch;
    struct list queue;
    struct list sent;
    size_t next_slot;
    bool has_answered; /* On this connection. */
    bool wants_new_connection;
    struct slot slots[SLOTS];
};

static struct stream *stream_of(struct transport *transport)
{
    return CONTAINER_OF(transport, struct stream, transport);
}

static struct exchange *exchange_of(struct list *node)
{
    return CONTAINER_OF(node, struct exchange, node);
}

static void withdraw(struct exchange *exchange)
{
    struct slot *slot = exchange->state;
    if (slot)
        slot->exchange = NULL;
    exchange->state = NULL;
    list_remove(&exchange->node);
}

static void fail_all(struct list *exchanges, enum outcome_kind kind, const char *reason)
{
    struct list doomed;
    list_init(&doomed);
    list_splice(&doomed, exchanges);
    for (struct list *node; (node = list_shift(&doomed));) {
        withdraw(exchange_of(node));
        exchange_fail(exchange_of(node), kind, reason);
    }
}

/* Some servers close after a few answers. If this connection gave any, its unanswered questions are
 * queued again; otherwise they are reported as lost. */
static void disconnect(struct stream *stream, const char *reason)
{
    liveness_stop(&stream->liveness);
    tls_close(stream->socket);
    stream->socket = NULL;
    timer_fire_soon(&stream->dispatch);
    if (list_is_empty(&stream->sent) && list_is_empty(&stream->queue))
        dialer_note_idle_close(stream->dialer);
    if (!stream->has_answered)
        fail_all(&stream->sent, OUTCOME_LOST, reason);
    LIST_EACH (node, &stream->sent) {
        withdraw(exchange_of(node));
        list_append(&stream->queue, node);
    }
}

static bool write_query(struct stream *stream, const struct question *question, uint16_t id)
{
    uint8_t query[DNS_QUERY_MAX];
    size_t size = dns_question_write(question, id, stream->pads, query);
    liveness_sent(&stream->liveness);
    return dns_tcp_write(bufferevent_get_output(stream->socket), (struct bytes){query, size});
}

static struct slot *claim_slot(struct stream *stream)
{
    for (size_t i = 0; i < SLOTS; i++) {
        size_t index = stream->next_slot++ % SLOTS;
        struct slot *slot = &stream->slots[index];
        if (!slot->exchange) {
            slot->id = (uint16_t)(((slot->id + 0x100U) & 0xff00) | index);
            return slot;
        }
    }
    return NULL;
}

static void on_dispatch(void *context)
{
    struct stream *stream = context;
    if (stream->socket && stream->wants_new_connection)
        disconnect(stream, "the connection was replaced");
    stream->wants_new_connection = false;
    if (!stream->socket && !list_is_empty(&stream->queue))
        dialer_start(stream->dialer, &stream->dial);
    struct slot *slot;
    while (stream->socket && !list_is_empty(&stream->queue) && (slot = claim_slot(stream))) {
        struct exchange *exchange = exchange_of(list_shift(&stream->queue));
        list_append(&stream->sent, &exchange->node);
        slot->exchange = exchange;
        exchange->state = slot;
        if (evbuffer_get_length(bufferevent_get_output(stream->socket)) > UNSENT_MAX ||
            !write_query(stream, exchange->question, slot->id))
            disconnect(stream, "the server does not read");
    }
}

static void deliver(struct stream *stream, struct bytes message)
{
    uint16_t id = message.size >= DNS_HEADER_SIZE ? load_u16(message.data) : PING_ID;
    struct slot *slot = (id & 0xff) < SLOTS ? &stream->slots[id & 0xff] : NULL;
    if (!slot || slot->id != id || !slot->exchange)
        return;
    struct exchange *exchange = slot->exchange;
    withdraw(exchange);
    stream->has_answered = true;
    struct outcome outcome = outcome_of_message(exchange, message, stream->context->buffer);
    exchange_finish(exchange, &outcome);
}

static void on_readable(struct bufferevent *socket, void *context)
{
    struct stream *stream = context;
    struct evbuffer *input = bufferevent_get_input(socket);
    liveness_heard(&stream->liveness);
    for (struct bytes message; dns_tcp_peek(input, &message); dns_tcp_drop(input, message))
        deliver(stream, message);
    if (!list_is_empty(&stream->queue))
        timer_fire_soon(&stream->dispatch);
}

static void on_event(struct bufferevent *socket, short events, void *context)
{
    struct error reason;
    tls_explain(socket, events, &reason);
    disconnect(context, reason.text);
}

static bool is_awaiting(void *context)
{
    return !list_is_empty(&((struct stream *)context)->sent);
}

/* DNS has no ping, but every resolver has the root's SOA at hand. If the query cannot be written,
 * no reply comes, and the liveness timer closes the connection. */
static void send_ping(void *context)
{
    static const struct question root = {
        .key = {.type = DNS_TYPE_SOA, .class = DNS_CLASS_IN, .name = {.size = 1}}};
    write_query(context, &root, PING_ID);
}

static void on_dead(void *context)
{
    disconnect(context, "the connection went silent");
}

static bool inspect(void *context, struct path_state *state)
{
    struct bufferevent *socket = ((struct stream *)context)->socket;
    return socket && path_state_of_tcp(bufferevent_getfd(socket), state);
}

static void on_dialed(void *context, const struct dial_result *result)
{
    static const struct liveness_handler handler = {is_awaiting, send_ping, on_dead, inspect};
    struct stream *stream = context;
    if (!result->socket) {
        fail_all(&stream->queue, OUTCOME_UNREACHABLE, result->reason);
        return;
    }
    stream->socket = result->socket;
    stream->has_answered = false;
    liveness_init(&stream->liveness, stream->context->base, result->round_trip_us, &handler,
                  stream);
    bufferevent_setcb(stream->socket, on_readable, NULL, on_event, stream);
    timer_fire_soon(&stream->dispatch);
    if (bufferevent_enable(stream->socket, EV_READ | EV_WRITE) != 0)
        disconnect(stream, OUT_OF_MEMORY);
}

static bool stream_send(struct transport *transport, struct exchange *exchange)
{
    struct stream *stream = stream_of(transport);
    exchange->state = NULL;
    list_append(&stream->queue, &exchange->node);
    timer_fire_soon(&stream->dispatch);
    return true;
}

static void stream_cancel(struct transport *transport, struct exchange *exchange)
{
    withdraw(exchange);
    timer_fire_soon(&stream_of(transport)->dispatch);
}

static void stream_free(struct transport *transport)
{
    struct stream *stream = stream_of(transport);
    if (stream->socket) {
        liveness_stop(&stream->liveness);
        tls_close(stream->socket);
    }
    timer_stop(&stream->dispatch);
    dial_request_cancel(&stream->dial);
    free(stream);
}

static void stream_connect(struct transport *transport)
{
    if (!stream_of(transport)->socket)
        dialer_start(stream_of(transport)->dialer, &stream_of(transport)->dial);
}

/* This may be called while an answer is being read, so the connection is closed later. */
static void stream_renew(struct transport *transport)
{
    struct stream *stream = stream_of(transport);
    stream->wants_new_connection = stream->socket != NULL;
    timer_fire_soon(&stream->dispatch);
}

static bool stream_inspect(struct transport *transport, struct path_state *state)
{
    return inspect(stream_of(transport), state);
}

struct transport *stream_transport_new(const struct transport_context *context,
                                       struct dialer *dialer, bool pads)
{
    static const struct transport_ops ops = {.send = stream_send,
                                             .cancel = stream_cancel,
                                             .free = stream_free,
                                             .connect = stream_connect,
                                             .renew = stream_renew,
                                             .inspect = stream_inspect};
    struct stream *stream = calloc(1, sizeof *stream);
    if (!stream)
        return NULL;
    stream->transport.ops = &ops;
    stream->context = context;
    stream->dialer = dialer;
    stream->pads = pads;
    list_init(&stream->queue);
    list_init(&stream->sent);
    timer_init(&stream->dispatch, context->base, on_dispatch, stream);
    dial_request_init(&stream->dial, on_dialed, stream);
    return &stream->transport;
}

/* Queues the client's calls, hands them to connections, and opens and retires those connections. */
#include "common/base/clock.h"
#include "common/base/log.h"
#include "common/base/loop/timer.h"
#include "common/base/text.h"
#include "common/http/client/connection.h"

#include <stdlib.h>

enum {
    CONNECTIONS_MAX = 16,
    /* When every HTTP/2 connection is full, another is opened only after no call has finished for
     * this long. So a burst opens none, and yet slow calls cannot block all others. */
    STALL_MS = 250,
    /* After this many refusals of a call we back off, rather than reconnect in a tight loop. */
    FREE_REFUSALS = 2,
    REFUSAL_PAUSE_MIN_MS = 20,
    REFUSAL_PAUSE_MAX_MS = SECOND_MS,
    FROZEN_AFTER_MS = 250,
    /* To keep within a ration (see ration.h), a call's traffic is estimated as a fixed overhead,
     * plus its body and a response of twice that size. */
    CALL_BYTES = 300,
    CALL_BYTES_PER_BODY_BYTE = 3,
};

struct http_client {
    struct dialer *dialer;
    struct dial_request dial;
    struct http_origin origin;
    char authorization[320];
    char cookie[320];
    struct list queue;
    struct list connections;
    size_t connection_count;
    size_t last_capacity;
    bool multiplexes;
    int64_t round_trip_us;
    int64_t progress_at_ms;
    int64_t pause_ms; /* The current back-off; 0 once a call completes. */
    int64_t paused_until_ms;
    struct timer dispatch;
};

static struct http_call *call_of(struct list *node)
{
    return CONTAINER_OF(node, struct http_call, node);
}

static struct client_connection *connection_of(struct list *node)
{
    return CONTAINER_OF(node, struct client_connection, node);
}

const struct http_origin *client_origin(const struct http_client *client)
{
    return &client->origin;
}

struct path_facts *client_facts(const struct http_client *client)
{
    return dialer_facts(client->dialer);
}

const char *client_credentials(const struct http_client *client, bool as_cookie)
{
    return as_cookie ? client->cookie : client->authorization;
}

static bool inspect(const struct client_connection *connection, struct path_state *state)
{
    if (!HAVE_QUIC || !connection->quic)
        return path_state_of_tcp(bufferevent_getfd(connection->socket), state);
    quic_inspect(connection->quic, state);
    return true;
}

static bool is_silent(const struct client_connection *connection)
{
    return HAVE_QUIC && connection->quic && quic_is_silent(connection->quic);
}

void client_reconsider(struct http_client *client)
{
    if (!list_is_empty(&client->queue))
        timer_fire_soon(&client->dispatch);
}

static void detach(struct http_call *call)
{
    list_remove(&call->node);
    if (!call->connection)
        return;
    if (--call->connection->call_count == 0 && call->connection->is_retired)
        timer_fire_soon(&call->client->dispatch);
    call->connection = NULL;
    call->client->progress_at_ms = clock_now_ms();
    client_reconsider(call->client);
}

void call_end(struct http_call *call, enum http_ending ending, const char *reason)
{
    if (ending == HTTP_COMPLETE)
        call->client->pause_ms = 0;
    if (HAVE_QUIC && ending == HTTP_COMPLETE && call->connection->quic)
        dialer_note_working(call->client->dialer, quic_peer(call->connection->quic));
    detach(call);
    call->handler->end(call->context, ending, reason);
    free(call);
}

void call_refused(struct http_call *call)
{
    struct http_client *client = call->client;
    detach(call);
    call->body_sent = 0;
    int64_t now_ms = clock_now_ms();
    if ((++call->refusals > FREE_REFUSALS || client->pause_ms > 0) &&
        now_ms >= client->paused_until_ms) {
        client->pause_ms =
            MIN(MAX(2 * client->pause_ms, REFUSAL_PAUSE_MIN_MS), REFUSAL_PAUSE_MAX_MS);
        client->paused_until_ms = now_ms + client->pause_ms;
    }
    list_append(&client->queue, &call->node);
    client_reconsider(client);
}

/* A handler may cancel any other call of the list, which takes that one out of it. */
static void end_all(struct list *calls, enum http_ending ending, const char *reason)
{
    struct list ending_calls;
    list_init(&ending_calls);
    list_splice(&ending_calls, calls);
    LIST_EACH (node, &ending_calls)
        call_of(node)->connection = NULL;
    for (struct list *node; (node = list_shift(&ending_calls));)
        call_end(call_of(node), ending, reason);
}

static void note_if_frozen(const struct client_connection *connection)
{
    struct path_state state;
    if (!inspect(connection, &state) || !state.has_unacknowledged ||
        state.unheard_ms < FROZEN_AFTER_MS + 2 * state.round_trip_us / 1000)
        return;
    int64_t now_ms = clock_now_ms();
    struct ration *ration = &client_facts(connection->client)->ration;
    bool was_rationed = ration_bytes(ration, now_ms) > 0;
    struct freeze freeze = {state.path_bytes, connection->opened_at_ms, now_ms - state.unheard_ms};
    ration_note_freeze(ration, freeze, now_ms);
    if (!was_rationed && ration_bytes(ration, now_ms) > 0)
        log_warn("connections_freeze", "server", connection->client->origin.authority,
                 "after_bytes", number_text(state.path_bytes).text, "effect",
                 "each is now replaced before that");
}

static void drop_connection(struct client_connection *connection)
{
    struct dial_result carrier = {.socket = connection->socket, .quic = connection->quic};
    note_if_frozen(connection);
    list_remove(&connection->node);
    connection->client->connection_count--;
    connection->ops->free(connection);
    dial_result_close(&carrier);
}

void client_connection_closed(struct client_connection *connection, const char *reason)
{
    struct http_client *client = connection->client;
    log_debug("disconnected", "server", client->origin.authority, "reason", reason);
    /* Whatever broke this connection, such as a new address at home, has probably broken the others
     * too. */
    if (connection->call_count > 0)
        http_client_renew(client);
    else if (client->connection_count == 1 && list_is_empty(&client->queue))
        dialer_note_idle_close(client->dialer);
    end_all(&connection->calls, HTTP_LOST, reason);
    drop_connection(connection);
    client_reconsider(client);
}

void client_on_closed(void *connection, const char *reason)
{
    client_connection_closed(connection, reason);
}

void client_on_more_streams(void *connection)
{
    client_reconsider(((struct client_connection *)connection)->client);
}

/* A silent QUIC connection is the quickest way back when an outage ends. So it is given up only
 * once a new connection has shown that the path is not at fault. */
void client_on_silence(void *connection)
{
    struct http_client *client = ((struct client_connection *)connection)->client;
    dialer_start(client->dialer, &client->dial);
}

/* A new QUIC connection has arrived. Some servers never allow more streams than at first. */
static void replace_the_useless(struct http_client *client)
{
    LIST_EACH (node, &client->connections) {
        struct client_connection *connection = connection_of(node);
        if (is_silent(connection))
            client_connection_closed(connection, "the connection went silent");
        else if (connection->call_count == 0 && quic_streams_left(connection->quic) == 0)
            drop_connection(connection);
    }
}

static size_t capacity_of(struct client_connection *connection)
{
    return connection->is_retired ? 0 : connection->ops->capacity(connection);
}

/* The largest capacity among the connections that take calls, or 0 if none does. */
static size_t usual_capacity(struct http_client *client)
{
    size_t capacity = 0;
    LIST_EACH (node, &client->connections)
        capacity = MAX(capacity, capacity_of(connection_of(node)));
    return capacity;
}

static uint64_t expected_bytes(const struct http_call *call)
{
    return CALL_BYTES + (uint64_t)call->order.body.size * CALL_BYTES_PER_BODY_BYTE;
}

/* How many bytes the connection will have carried once its current calls are over. */
static uint64_t committed_bytes(const struct client_connection *connection)
{
    struct path_state state;
    uint64_t bytes = inspect(connection, &state) ? state.path_bytes : 0;
    LIST_EACH (node, &connection->calls)
        bytes += expected_bytes(call_of(node));
    return bytes;
}

/* False, and retires the connection, if the next call would take it past its ration: the bytes that
 * it can carry before a filter freezes it. A successor is dialled at two thirds of the ration, so
 * that calls need not wait for a handshake. */
static bool is_within_ration(struct http_client *client, struct client_connection *connection)
{
    uint64_t ration = ration_bytes(&client_facts(client)->ration, clock_now_ms());
    if (ration == 0)
        return true;
    uint64_t bytes = committed_bytes(connection) + expected_bytes(call_of(client->queue.next));
    if (bytes > ration * 2 / 3 && client->connection_count < CONNECTIONS_MAX)
        dialer_start(client->dialer, &client->dial);
    connection->is_retired = connection->is_used && bytes > ration;
    return !connection->is_retired;
}

/* A new connection has arrived, so those that have used half of their ration take no more calls. */
static void retire_the_half_spent(struct http_client *client)
{
    uint64_t ration = ration_bytes(&client_facts(client)->ration, clock_now_ms());
    if (ration == 0)
        return;
    LIST_EACH (node, &client->connections)
        connection_of(node)->is_retired |= committed_bytes(connection_of(node)) > ration / 2;
    timer_fire_soon(&client->dispatch);
}

static bool has_room(struct client_connection *connection)
{
    return connection->call_count < capacity_of(connection) &&
           (!HAVE_QUIC || !connection->quic || quic_streams_left(connection->quic) > 0);
}

static void fill(struct http_client *client, struct client_connection *connection)
{
    while (!list_is_empty(&client->queue) && has_room(connection) &&
           is_within_ration(client, connection)) {
        struct http_call *call = call_of(list_shift(&client->queue));
        call->connection = connection;
        list_append(&connection->calls, &call->node);
        connection->call_count++;
        connection->is_used = true;
        client->progress_at_ms = clock_now_ms();
        if (!connection->ops->start(connection, call))
            call_end(call, HTTP_LOST, "the request could not be started");
    }
}

static void on_dispatch(void *context)
{
    struct http_client *client = context;
    int64_t now_ms = clock_now_ms();
    if (now_ms < client->paused_until_ms) {
        timer_start(&client->dispatch, client->paused_until_ms - now_ms);
        return;
    }
    LIST_EACH (node, &client->connections) {
        struct client_connection *connection = connection_of(node);
        if (connection->is_retired && connection->call_count == 0)
            drop_connection(connection);
        else
            fill(client, connection);
    }
    size_t capacity = usual_capacity(client);
    if (capacity > 0)
        client->last_capacity = capacity;
    if (list_is_empty(&client->queue) || client->connection_count >= CONNECTIONS_MAX)
        return;

    int64_t stalls_in_ms =
        client->progress_at_ms + STALL_MS + client->round_trip_us / 1000 - now_ms;
    if (capacity > 0 && client->multiplexes && stalls_in_ms > 0)
        timer_start(&client->dispatch, stalls_in_ms);
    else
        dialer_start(client->dialer, &client->dial);
}

static struct client_connection *connection_new(struct http_client *client,
                                                const struct dial_result *result)
{
    struct client_connection start = {
        .client = client,
        .socket = result->socket,
        .quic = result->quic,
        .round_trip_us = result->round_trip_us,
        .opened_at_ms = clock_now_ms(),
        .first_capacity = client->last_capacity,
    };
    if (HAVE_QUIC && result->quic) {
        bool is_http = quic_speaks(result->quic, QUIC_HTTP3);
        client->multiplexes = true;
        client_facts(client)->http_version = is_http ? 3 : 0;
        return is_http ? client_h3_new(&start) : client_doq_new(&start);
    }
    client->multiplexes =
        client->origin.is_secure ? tls_chose_http2(result->socket) : client->origin.speaks_h2c;
    client_facts(client)->http_version = client->multiplexes ? 2 : 1;
    return client->multiplexes ? client_h2_new(&start) : client_h1_new(&start);
}

static void on_dialed(void *context, const struct dial_result *result)
{
    struct http_client *client = context;
    if (result->reason) {
        if (usual_capacity(client) > 0) /* A working connection will have room later. */
            timer_start(&client->dispatch, STALL_MS);
        else
            end_all(&client->queue, HTTP_UNREACHABLE, result->reason);
        return;
    }
    if (HAVE_QUIC && result->quic) {
        replace_the_useless(client);
        /* If the old connection is back, the new one is needed only to stay within a ration. */
        if (usual_capacity(client) > 0 && list_is_empty(&client->queue) &&
            ration_bytes(&client_facts(client)->ration, clock_now_ms()) == 0) {
            dial_result_close(result);
            return;
        }
    }
    struct client_connection *connection = connection_new(client, result);
    if (!connection) {
        dial_result_close(result);
        end_all(&client->queue, HTTP_LOST, OUT_OF_MEMORY);
        return;
    }
    retire_the_half_spent(client);
    list_init(&connection->calls);
    list_append(&client->connections, &connection->node);
    client->connection_count++;
    client->round_trip_us = result->round_trip_us;
    client_reconsider(client);
}

struct http_client *http_client_new(struct event_base *base, struct dialer *dialer,
                                    const struct http_origin *origin)
{
    struct http_client *client = calloc(1, sizeof *client);
    if (!client)
        return NULL;
    client->dialer = dialer;
    client->last_capacity = SIZE_MAX;
    client->origin = *origin;
    if (*origin->token) {
        text_format(client->authorization, sizeof client->authorization, "Bearer %s",
                    origin->token);
        text_format(client->cookie, sizeof client->cookie, HTTP_TOKEN_COOKIE "%s", origin->token);
    }
    list_init(&client->queue);
    list_init(&client->connections);
    timer_init(&client->dispatch, base, on_dispatch, client);
    dial_request_init(&client->dial, on_dialed, client);
    return client;
}

void http_client_free(struct http_client *client)
{
    if (!client)
        return;
    LIST_EACH (node, &client->connections)
        drop_connection(connection_of(node));
    timer_stop(&client->dispatch);
    dial_request_cancel(&client->dial);
    free(client);
}

void http_client_connect(struct http_client *client)
{
    if (client->connection_count == 0)
        dialer_start(client->dialer, &client->dial);
}

void http_client_renew(struct http_client *client)
{
    LIST_EACH (node, &client->connections)
        connection_of(node)->is_retired |= !is_silent(connection_of(node));
    timer_fire_soon(&client->dispatch);
}

int64_t http_client_round_trip_us(const struct http_client *client)
{
    if (list_is_empty(&client->connections))
        return client->round_trip_us;
    const struct client_connection *connection = connection_of(client->connections.previous);
    struct path_state state;
    return HAVE_QUIC && connection->quic && inspect(connection, &state) ? state.round_trip_us
                                                                        : connection->round_trip_us;
}

bool http_client_inspect(const struct http_client *client, struct path_state *state)
{
    if (list_is_empty(&client->connections))
        return false;
    const struct client_connection *connection = connection_of(client->connections.previous);
    return !connection->is_retired && inspect(connection, state);
}

bool http_client_is_backed_up(struct http_client *client)
{
    if (usual_capacity(client) == 0)
        return !list_is_empty(&client->queue);
    struct path_state state;
    return http_client_inspect(client, &state) && state.is_window_full;
}

struct http_call *http_client_send(struct http_client *client, const struct http_order *order,
                                   const struct http_handler *handler, void *context)
{
    struct http_call *call = malloc(sizeof *call + order->body.size);
    if (!call)
        return NULL;
    *call = (struct http_call){
        .client = client, .handler = handler, .context = context, .order = *order};
    if (order->body.data)
        call->order.body.data = memcpy(call->body, order->body.data, order->body.size);
    list_append(&client->queue, &call->node);
    client_reconsider(client);
    return call;
}

void http_call_cancel(struct http_call *call)
{
    if (call->connection)
        call->connection->ops->abandon(call->connection, call);
    detach(call);
    free(call);
}

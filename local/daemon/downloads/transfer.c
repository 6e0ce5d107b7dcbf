/* Runs the HTTP client only while its reader waits, so that TCP holds back what a slow disk cannot
 * take. */
#include "local/daemon/downloads/transfer.h"

#include "common/base/clock.h"
#include "common/base/loop/timer.h"
#include "common/base/loop/workers.h"
#include "common/base/stopping.h"
#include "common/base/text.h"
#include "common/http/client/client.h"
#include "common/upstream/client_tls.h"

#include <event2/buffer.h>
#include <openssl/ssl.h>
#include <stdlib.h>

enum {
    TICK_MS = 100,
    SILENCE_MAX_S = 30,
    MINUTES_MAX = 30, /* 10 MB take that long at 45 kbit/s. */
};

struct transfer {
    struct event_base *base;
    struct client_tls tls;
    struct dialer *dialer;
    struct http_client *client;
    struct http_call *call; /* NULL once it has ended. */
    struct transfer_head *head;
    struct evbuffer *body; /* What one turn of the loop has brought. */
    size_t handed_out;
    struct timer tick; /* Wakes the loop, to look at the limits. */
    int64_t ends_at_ms;
    struct error failure;
};

static void on_header(void *context, struct bytes name, struct bytes value)
{
    struct transfer_head *head = ((struct transfer *)context)->head;
    const struct {
        const char *name;
        char *text;
        size_t capacity; /* The stamp's reader needs room for a line's end. */
    } wanted[] = {
        {"etag", head->tags.etag, sizeof head->tags.etag - 1},
        {"last-modified", head->tags.last_modified, sizeof head->tags.last_modified - 1},
        {"location", head->location, sizeof head->location},
    };
    for (size_t i = 0; i < COUNT_OF(wanted); i++) {
        if (http_name_is(name, wanted[i].name) &&
            !text_copy_part(wanted[i].text, wanted[i].capacity, (const char *)value.data,
                            value.size))
            *wanted[i].text = '\0';
    }
}

static void on_head(void *context, const struct http_head *head)
{
    struct transfer *transfer = context;
    transfer->head->status = head->status;
    transfer->head->retry_after_s = head->retry_after_s;
}

static void on_data(void *context, struct bytes piece)
{
    struct transfer *transfer = context;
    if (evbuffer_add(transfer->body, piece.data, piece.size) != 0)
        error_format(&transfer->failure, OUT_OF_MEMORY);
}

static void on_end(void *context, enum http_ending ending, const char *reason)
{
    struct transfer *transfer = context;
    transfer->call = NULL;
    if (ending != HTTP_COMPLETE || transfer->head->status == 0)
        error_format(&transfer->failure, "%s%s", transfer->head->status ? "it was cut off: " : "",
                     reason ? reason : "the response has no status");
}

static void on_tick(void *context)
{
    timer_start(&((struct transfer *)context)->tick, TICK_MS);
}

static bool has_head(const struct transfer *transfer)
{
    return transfer->head->status != 0;
}

static bool has_piece_or_end(const struct transfer *transfer)
{
    return !*transfer->failure.text && (evbuffer_get_length(transfer->body) > 0 || !transfer->call);
}

static bool wait_until(struct transfer *transfer, bool (*holds)(const struct transfer *transfer),
                       struct error *error)
{
    int64_t since_ms = clock_now_ms();
    while (!holds(transfer)) {
        if (*transfer->failure.text)
            return FAIL(error, "%s", transfer->failure.text);
        if (clock_now_ms() - since_ms > (int64_t)SILENCE_MAX_S * SECOND_MS)
            return FAIL(error, "the server sent nothing for %d s", SILENCE_MAX_S);
        if (clock_now_ms() > transfer->ends_at_ms)
            return FAIL(error, "it took longer than the limit of %d minutes", MINUTES_MAX);
        if (!stopping_allows_work(error))
            return false;
        if (event_base_loop(transfer->base, EVLOOP_ONCE) != 0)
            return FAIL(error, "the event loop failed");
    }
    return true;
}

static bool make_client(struct transfer *transfer, const struct transfer_order *order,
                        struct error *error)
{
    const struct endpoint *server = &order->url.server;
    transfer->tls.ca_file = order->ca_file;
    if (!(transfer->dialer = client_tls_new_dialer(&transfer->tls, transfer->base, server, error)))
        return false;
    /* Only close_notify shows that a body without a length is whole (RFC 9112 section 9.8). */
    if (transfer->tls.context)
        SSL_CTX_clear_options(transfer->tls.context, SSL_OP_IGNORE_UNEXPECTED_EOF);
    dialer_set_interface(transfer->dialer, server->interface);
    proxy_take_dialer(proxy_is_set(&order->proxy) ? &order->proxy : NULL, server, transfer->dialer);
    dialer_set_addresses(transfer->dialer, &order->addresses);
    struct http_origin origin = {endpoint_is_secure(server), false, server->authority,
                                 *order->url.authorization ? "" : server->token};
    transfer->client = http_client_new(transfer->base, transfer->dialer, &origin);
    return error_if_null(error, transfer->client) != NULL;
}

static const char *unless_empty(const char *text)
{
    return *text ? text : NULL;
}

static bool send_request(struct transfer *transfer, const struct list_url *url,
                         const struct copy_tags *held, struct error *error)
{
    static const struct http_handler handler = {on_head, on_data, on_end};
    /* A server might pack a .gz file a second time. */
    const char *extension = memrchr(url->target, '.', strcspn(url->target, "?"));
    struct http_order order = {
        .path = url->target,
        .accept = "*/*",
        .accept_encoding = extension && text_after(extension, ".gz") ? "identity" : "gzip",
        .headers = {{"user-agent", "dnsferry"},
                    {"authorization", unless_empty(url->authorization)},
                    {"if-none-match", unless_empty(held->etag)},
                    {"if-modified-since", unless_empty(held->last_modified)}},
        .on_header = on_header,
    };
    transfer->call = http_client_send(transfer->client, &order, &handler, transfer);
    return error_if_null(error, transfer->call) != NULL;
}

struct transfer *transfer_open(const struct transfer_order *order, const struct copy_tags *held,
                               struct transfer_head *head, struct error *error)
{
    struct transfer *transfer = error_if_null(error, calloc(1, sizeof *transfer));
    if (!transfer)
        return NULL;
    *head = (struct transfer_head){0};
    transfer->head = head;
    transfer->ends_at_ms = clock_now_ms() + (int64_t)MINUTES_MAX * MINUTE_MS;
    if ((transfer->base = error_if_null(error, event_base_new())) &&
        (transfer->body = error_if_null(error, evbuffer_new())) &&
        make_client(transfer, order, error) && send_request(transfer, &order->url, held, error)) {
        timer_init(&transfer->tick, transfer->base, on_tick, transfer);
        on_tick(transfer);
        if (wait_until(transfer, has_head, error))
            return transfer;
    }
    transfer_close(transfer);
    return NULL;
}

bool transfer_read(struct transfer *transfer, struct bytes *piece, struct error *error)
{
    evbuffer_drain(transfer->body, transfer->handed_out);
    if (!wait_until(transfer, has_piece_or_end, error))
        return false;
    size_t size = transfer->handed_out = evbuffer_get_contiguous_space(transfer->body);
    *piece = (struct bytes){evbuffer_pullup(transfer->body, (ev_ssize_t)size), size};
    return true;
}

void transfer_close(struct transfer *transfer)
{
    if (transfer->call)
        http_call_cancel(transfer->call);
    http_client_free(transfer->client);
    dialer_free(transfer->dialer);
    timer_stop(&transfer->tick);
    loop_free(transfer->base);
    client_tls_release(&transfer->tls);
    if (transfer->body)
        evbuffer_free(transfer->body);
    free(transfer);
}

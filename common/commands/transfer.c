/* Requests the relay's info many times, with a padded header. The requests go in rounds, and each
 * round fills a few packets of the largest size. Such requests pass any proxy, and do not count
 * against the home's allowance, which is its rate limit at the relay. */
#include "common/commands/transfer.h"

#include "common/base/clock.h"
#include "common/base/loop/timer.h"
#include "common/base/text.h"
#include "common/batch/frame.h"
#include "common/http/client/client.h"

enum {
    CALLS_PER_ROUND = 16,
    ROUNDS = 8,
    PADDING_BYTES = 200,
    ROUND_TIMEOUT_MS = 6 * SECOND_MS,
};

struct transfer;

struct call {
    struct transfer *transfer;
    struct http_call *call; /* NULL unless it is under way. */
    char padding[PADDING_BYTES + 1];
};

struct transfer {
    struct event_base *base;
    struct transfer_result result;
    size_t calls_out;
    struct call calls[CALLS_PER_ROUND];
};

static void on_head(void *context, const struct http_head *head)
{
    struct transfer *transfer = ((struct call *)context)->transfer;
    transfer->result.bytes += PADDING_BYTES;
    if (head->status != HTTP_OK)
        transfer->result.kind = TRANSFER_DECLINED;
}

static void on_data(void *context, struct bytes piece)
{
    ((struct call *)context)->transfer->result.bytes += piece.size;
}

static void break_off(struct transfer *transfer, const char *reason)
{
    transfer->result.kind = TRANSFER_BROKE;
    error_format(&transfer->result.reason, "%s", reason);
    event_base_loopbreak(transfer->base);
}

static void on_end(void *context, enum http_ending ending, const char *reason)
{
    struct call *call = context;
    call->call = NULL;
    if (ending != HTTP_COMPLETE)
        break_off(call->transfer, reason);
    if (--call->transfer->calls_out == 0)
        event_base_loopbreak(call->transfer->base);
}

static void on_timeout(void *transfer)
{
    break_off(transfer, "the connection went silent");
}

/* Each call's padding is different, so that HPACK cannot refer to an earlier one, and consists of a
 * character that HPACK cannot shorten. */
static void send_round(struct transfer *transfer, struct http_client *client, const char *path,
                       unsigned round)
{
    static const struct http_handler handler = {on_head, on_data, on_end};
    for (unsigned i = 0; i < CALLS_PER_ROUND; i++) {
        struct call *call = &transfer->calls[i];
        call->transfer = transfer;
        memset(call->padding, '~', PADDING_BYTES);
        call->padding[round * CALLS_PER_ROUND + i] = '!';
        struct http_order order = {.path = path, .headers = {{"x-padding", call->padding}}};
        if ((call->call = http_client_send(client, &order, &handler, call)))
            transfer->calls_out++;
        else
            transfer->result.kind = TRANSFER_DECLINED;
    }
}

struct transfer_result transfer_try(struct event_base *base, struct dialer *dialer,
                                    const struct endpoint *relay)
{
    struct http_origin origin = {endpoint_is_secure(relay), false, relay->authority, relay->token};
    struct http_client *client = http_client_new(base, dialer, &origin);
    if (!client)
        return (struct transfer_result){.kind = TRANSFER_DECLINED};
    char path[sizeof relay->path + sizeof BATCH_INFO_PATH];
    text_format(path, sizeof path, "%s%s", relay->path, BATCH_INFO_PATH);
    struct transfer transfer = {.base = base, .result.kind = TRANSFER_PASSED};
    struct timer timeout;
    timer_init(&timeout, base, on_timeout, &transfer);
    for (unsigned round = 0; round < ROUNDS && transfer.result.kind == TRANSFER_PASSED; round++) {
        send_round(&transfer, client, path, round);
        timer_start(&timeout, ROUND_TIMEOUT_MS);
        if (transfer.result.kind == TRANSFER_PASSED)
            event_base_dispatch(base);
    }
    timer_stop(&timeout);
    for (size_t i = 0; i < CALLS_PER_ROUND; i++) {
        if (transfer.calls[i].call)
            http_call_cancel(transfer.calls[i].call);
    }
    http_client_free(client);
    return transfer.result;
}

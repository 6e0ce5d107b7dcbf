/* One request to a relay, from its sending to its end. */
#include "local/resolve/link/batch.h"

#include "common/base/clock.h"
#include "common/base/text.h"
#include "common/batch/v1.h"
#include "common/upstream/transports/doh.h"

#include <stdlib.h>

/* Each exchange has its own timeout. A response that is still open this much later is cancelled. */
enum {
    OVERTIME_MS = 5 * SECOND_MS,
    /* A response that nobody wants any more is usually on its way, and a reset would cost a packet.
     */
    UNWANTED_MS = SECOND_MS,
    INFO_BYTES_MAX = 16 * 1024
};

void batch_free(struct batch *batch)
{
    if (batch->call)
        http_call_cancel(batch->call);
    if (batch->input)
        evbuffer_free(batch->input);
    timer_stop(&batch->limit);
    list_remove(&batch->node);
    if (batch->pushes && --batch->link->pushing_batches == 0 &&
        !list_is_empty(&batch->link->held_back))
        timer_fire_soon(&batch->link->release);
    free(batch->info_path);
    pushes_free(batch->pushes);
    references_free(batch->references);
    free(batch);
}

static struct exchange *take(struct batch *batch, size_t index)
{
    struct exchange *exchange = batch->exchanges[index];
    batch->exchanges[index] = NULL;
    batch->open -= exchange != NULL;
    return exchange;
}

void batch_settle(struct batch *batch, size_t index, const struct outcome *outcome)
{
    struct exchange *exchange = take(batch, index);
    batch->settled += exchange != NULL;
    if (exchange)
        exchange_finish(exchange, outcome);
}

/* Asks again only if this batch has settled something, so that a relay that always says "pending"
 * cannot cause an endless loop. */
void batch_ask_again(struct batch *batch, size_t index)
{
    if (batch->settled == 0) {
        struct exchange *exchange = take(batch, index);
        if (exchange)
            exchange_fail(exchange, OUTCOME_LOST, "the relay leaves everything pending");
    } else if (batch->exchanges[index]) {
        /* For its sender the exchange stays under way, so this is no new transport_send(). */
        struct transport *link = &batch->link->transport;
        link->ops->send(link, take(batch, index));
    }
}

/* One of the batch's callbacks may be running, so the batch is freed later, by its timer. */
void batch_withdraw(struct batch *batch, const struct exchange *exchange)
{
    for (size_t i = 0; i < batch->count; i++) {
        if (batch->exchanges[i] == exchange)
            take(batch, i);
    }
    if (batch->open == 0 && !(batch->pushes && batch->settled > 0))
        timer_start(&batch->limit, UNWANTED_MS);
}

static void end(struct batch *batch, struct outcome outcome)
{
    for (size_t i = 0; i < batch->count; i++)
        batch_settle(batch, i, &outcome);
    batch_free(batch);
}

static void fail(struct batch *batch, const char *reason)
{
    end(batch, (struct outcome){.kind = OUTCOME_FAILED, .reason = reason});
}

static void on_limit(void *context)
{
    fail(context, "the relay did not finish the batch");
}

/* A load balancer returns 502 to 504 when a replica has just gone. A resend will reach another. */
static bool is_from_a_gateway(const struct http_head *head)
{
    return head->status >= HTTP_BAD_GATEWAY && head->status <= HTTP_GATEWAY_TIMEOUT &&
           head->retry_after_s == 0;
}

static void on_head(void *context, const struct http_head *head)
{
    struct batch *batch = context;
    struct error text;
    const char *type = batch->is_greeting ? V1_MEDIA_TYPE : batch->link->protocol->media_type;
    struct outcome failure = outcome_of_http_head(head, batch->link->endpoint, type, &text);
    note_upstream_date(batch->link->context, batch->link->endpoint, head);
    if (is_from_a_gateway(head))
        failure.kind = OUTCOME_LOST;
    /* A proxy or an older replica may insist on the usual header. */
    if (batch->has_cookie && failure.reason && failure.fault != FAULT_BUSY &&
        head->status / 100 != 5) {
        batch->link->settings.info->takes_cookie = false;
        failure = (struct outcome){.kind = OUTCOME_LOST, .reason = failure.reason};
    }
    text_copy(batch->content_encoding, sizeof batch->content_encoding, head->content_encoding);
    if (failure.reason)
        end(batch, failure);
}

static void on_data(void *context, struct bytes piece)
{
    struct batch *batch = context;
    const struct protocol *protocol = batch->link->protocol;
    const char *problem = NULL;
    if (evbuffer_add(batch->input, piece.data, piece.size) != 0) {
        problem = OUT_OF_MEMORY;
    } else if (!batch->is_greeting) {
        counter_add(&batch->link->settings.hooks.tally->response_bytes, piece.size);
        problem = protocol->decode(batch, false);
    }
    if (evbuffer_get_length(batch->input) >
        (batch->is_greeting ? INFO_BYTES_MAX : protocol->max_unread_bytes))
        problem = "the relay's response is too large";
    if (problem)
        fail(batch, problem);
}

static void on_end(void *context, enum http_ending ending, const char *reason)
{
    struct batch *batch = context;
    struct error error;
    batch->call = NULL;
    if (ending != HTTP_COMPLETE) {
        end(batch, (struct outcome){.kind = outcome_of_http_ending(ending), .reason = reason});
    } else if (batch->is_greeting && link_accept_info(batch->link, batch_input(batch), &error)) {
        end(batch, (struct outcome){.kind = OUTCOME_UNCHANGED});
    } else if (batch->is_greeting) {
        fail(batch, error.text);
    } else if ((reason = batch->link->protocol->decode(batch, true))) {
        fail(batch, reason);
    } else { /* A proxy may end the response normally even though the replica died halfway. */
        end(batch,
            (struct outcome){.kind = OUTCOME_LOST, .reason = "the relay left it unanswered"});
    }
}

struct bytes batch_input(struct batch *batch)
{
    const uint8_t *data = evbuffer_pullup(batch->input, -1);
    return (struct bytes){data, data ? evbuffer_get_length(batch->input) : 0};
}

static char *new_info_path(const struct link *link)
{
    char path[URL_PATH_CAPACITY];
    uint32_t learned = link_learned(link);
    text_format(path, sizeof path, "%s%s", link->endpoint->path, link->protocol->info_path);
    if (learned)
        text_append(path, sizeof path, BATCH_LEARNED_QUERY "%u", learned);
    return strdup(path);
}

static bool start(struct batch *batch)
{
    static const struct http_handler handler = {on_head, on_data, on_end};
    struct link *link = batch->link;
    if (!(batch->input = evbuffer_new()) ||
        (batch->is_greeting && !(batch->info_path = new_info_path(link))))
        return false;
    struct http_order order = {.path = batch->info_path};
    if (!batch->is_greeting) {
        batch->has_cookie = link->settings.info->takes_cookie;
        order = (struct http_order){
            .path = link->path,
            .content_type = link->protocol->media_type,
            .accept_encoding = link->protocol->accept_encoding,
            .states_length = !link->protocol->speaks_h2c,
            .has_token_in_cookie = batch->has_cookie,
            .body = link->protocol->encode(batch),
        };
        batch_tally_add(link->settings.hooks.tally, batch->count, order.body.size);
    }
    if (batch->is_greeting || order.body.data)
        batch->call = http_client_send(link->client, &order, &handler, batch);
    free((void *)order.body.data);
    return batch->call != NULL;
}

void batch_send(struct link *link, struct list *exchanges, size_t count, bool is_greeting)
{
    struct batch *batch = calloc(1, sizeof *batch + count * sizeof(struct exchange *));
    if (!batch) {
        exchange_fail(CONTAINER_OF(list_shift(exchanges), struct exchange, node), OUTCOME_FAILED,
                      OUT_OF_MEMORY);
        return;
    }
    batch->link = link;
    batch->number = ++link->batches_sent;
    batch->is_greeting = is_greeting;
    batch->count = count;
    batch->open = count;
    for (size_t i = 0; i < count; i++) {
        batch->exchanges[i] = CONTAINER_OF(list_shift(exchanges), struct exchange, node);
        batch->exchanges[i]->state = batch;
    }
    list_append(&link->batches, &batch->node);
    timer_init(&batch->limit, link->context->base, on_limit, batch);
    timer_start(&batch->limit, link->settings.timeout_ms + OVERTIME_MS);
    if (!start(batch))
        fail(batch, OUT_OF_MEMORY);
}

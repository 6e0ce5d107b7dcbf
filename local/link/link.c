/* Decides when a batch leaves, and what it takes along. */
#include "common/base/text.h"
#include "common/batch/v1.h"
#include "local/link/batch.h"

#include <stdlib.h>

/* Company may cost a miss this share of a round trip. */
enum {
    ROUND_TRIP_SHARE = 16
};

static struct link *link_of(struct transport *transport)
{
    return CONTAINER_OF(transport, struct link, transport);
}

/* What a failure's callback queues anew waits for the next turn. */
static void send_all(struct link *link, struct list *queue)
{
    struct list leaving;
    list_init(&leaving);
    list_splice(&leaving, queue);
    while (!list_is_empty(&leaving)) {
        size_t count = 0;
        for (struct list *at = leaving.next; at != &leaving && count < link->batch_size;
             at = at->next)
            count++;
        batch_send(link, &leaving, count, false);
    }
}

static void send_misses(void *context)
{
    struct link *link = context;
    link->is_window_open = false;
    link->misses_since_departure = 0;
    if (!list_is_empty(&link->misses))
        link->departed_at_us = clock_now_us();
    send_all(link, &link->misses);
}

static int64_t window_us(const struct link *link)
{
    return MIN(link->context.rules->config->link.batch_window_ms * 1000,
               http_client_round_trip_us(link->client) / ROUND_TRIP_SHARE);
}

/* A miss on a quiet link leaves now. One that follows closely waits, since more are likely to.
 * Refreshes go in batches of their own, behind the misses, and so never delay one. */
static void on_turn_end(void *context)
{
    struct link *link = context;
    int64_t wait_us = link->departed_at_us + window_us(link) - clock_now_us();
    if (wait_us <= 0 || link->misses_since_departure >= link->batch_size) {
        send_misses(link);
    } else if (!link->is_window_open && !list_is_empty(&link->misses)) {
        link->is_window_open = true;
        fine_timer_start(link->window, wait_us);
    }
    if (!list_is_empty(&link->greetings))
        batch_send(link, &link->greetings, 1, true);
    send_all(link, &link->refreshes);
}

static bool enqueue(struct link *link, struct list *queue, struct exchange *exchange)
{
    exchange->state = NULL;
    list_append(queue, &exchange->node);
    link->misses_since_departure += queue == &link->misses;
    timer_fire_soon(&link->turn_end);
    return true;
}

static bool link_send(struct transport *transport, struct exchange *exchange)
{
    struct link *link = link_of(transport);
    return enqueue(link, exchange->question->is_refresh ? &link->refreshes : &link->misses,
                   exchange);
}

static bool link_greet(struct transport *transport, struct exchange *exchange)
{
    return enqueue(link_of(transport), &link_of(transport)->greetings, exchange);
}

static void link_cancel(struct transport *transport, struct exchange *exchange)
{
    (void)transport;
    if (exchange->state)
        batch_withdraw(exchange->state, exchange);
    else
        list_remove(&exchange->node);
}

static void link_renew(struct transport *transport)
{
    http_client_renew(link_of(transport)->client);
}

static void link_connect(struct transport *transport)
{
    http_client_connect(link_of(transport)->client);
}

static void link_free(struct transport *transport)
{
    struct link *link = link_of(transport);
    LIST_EACH (at, &link->batches)
        batch_free(CONTAINER_OF(at, struct batch, node));
    timer_stop(&link->turn_end);
    fine_timer_free(link->window);
    http_client_free(link->client);
    free(link);
}

static bool accept_info(struct link *link, const json_t *info, struct error *error)
{
    const json_t *limits = json_object_get(info, "limits");
    json_int_t version = json_integer_value(json_object_get(info, "v"));
    json_int_t max_items = json_integer_value(json_object_get(limits, "max_items"));
    if (version != link->protocol->version)
        return FAIL(error,
                    "the relay speaks version %lld of the protocol, not %d; see --relay-protocol",
                    (long long)version, link->protocol->version);
    if (max_items < 1)
        return FAIL(error, "the relay's limits have no max_items");
    if (link->protocol->accepts && !link->protocol->accepts(limits, link->batch_size, error))
        return false;
    if (max_items < (json_int_t)link->batch_size) {
        link->batch_size = (size_t)max_items;
        log_warn("batch_size_lowered", "upstream", link->endpoint->label, "max_items",
                 number_text(link->batch_size).text);
    }
    return true;
}

bool link_accept_info(struct link *link, struct bytes body, struct error *error)
{
    json_t *info = json_object_parse(body, error);
    bool is_accepted = info && accept_info(link, info, error);
    json_decref(info);
    return is_accepted;
}

struct transport *link_new(void *context, const struct endpoint *endpoint, struct dialer *dialer)
{
    static const struct transport_ops ops = {
        .send = link_send,
        .cancel = link_cancel,
        .free = link_free,
        .connect = link_connect,
        .renew = link_renew,
        .greet = link_greet,
    };
    struct link *link = malloc(sizeof *link);
    if (!link)
        return NULL;
    memset(link, 0, offsetof(struct link, work));
    link->transport.ops = &ops;
    link->context = *(const struct link_context *)context;
    link->endpoint = endpoint;
    link->protocol = link->context.rules->config->link.protocol == RELAY_PROTOCOL_V1 ? &protocol_v1
                                                                                     : &protocol_v2;
    link->batch_size = MIN(link->context.rules->config->link.batch_size, link->protocol->max_items);
    text_format(link->path, sizeof link->path, "%s%s", endpoint->path, link->protocol->route);
    text_format(link->info_path, sizeof link->info_path, "%s%s", endpoint->path,
                link->protocol->info_route);
    list_init(&link->misses);
    list_init(&link->refreshes);
    list_init(&link->greetings);
    list_init(&link->batches);

    struct event_base *base = link->context.site->base;
    struct http_origin origin = {endpoint_is_secure(endpoint), link->protocol->speaks_h2c,
                                 endpoint->authority, endpoint->token};
    timer_init(&link->turn_end, base, on_turn_end, link);
    if ((link->window = fine_timer_new(base, send_misses, link)) &&
        (link->client = http_client_new(base, dialer, &origin)))
        return &link->transport;
    link_free(&link->transport);
    return NULL;
}

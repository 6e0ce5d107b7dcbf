/* Puts the link together, and reads the relay's info. */
#include "common/base/clock.h"
#include "common/base/log.h"
#include "common/base/text.h"
#include "common/batch/v1.h"
#include "local/resolve/link/batch.h"

#include <stdlib.h>

enum {
    HELD_BACK_MIN_MS = 50,
    /* With fewer under way there is little to save, and no reason to ask the kernel. */
    BACKED_UP_BATCHES_MIN = 4,
};

static struct link *link_of(struct transport *transport)
{
    return CONTAINER_OF(transport, struct link, transport);
}

static void send_batch(void *context, struct list *exchanges, size_t count)
{
    const struct relay_info *info = ((struct link *)context)->settings.info;
    /* It may have been another link that heard of the limit. */
    batch_send(context, exchanges, info->max_items ? MIN(count, info->max_items) : count, false);
}

static int64_t round_trip_us(void *context)
{
    return http_client_round_trip_us(((struct link *)context)->client);
}

static bool is_backed_up(void *context)
{
    const struct link *link = context;
    const struct list *batch = link->batches.next;
    for (size_t i = 0; i < BACKED_UP_BATCHES_MIN; i++, batch = batch->next) {
        if (batch == &link->batches)
            return false;
    }
    return http_client_is_backed_up(link->client);
}

static void send_greeting(void *context)
{
    struct link *link = context;
    if (!list_is_empty(&link->greetings))
        batch_send(link, &link->greetings, 1, true);
    if (!list_is_empty(&link->greetings))
        timer_fire_soon(&link->greet);
}

static void release_held_back(void *context)
{
    struct link *link = context;
    for (struct list *node; (node = list_shift(&link->held_back));)
        batcher_add(&link->batcher, CONTAINER_OF(node, struct exchange, node));
}

/* Asking for a key that is about to be pushed would fetch it twice. After a round trip, though,
 * asking would have been as quick. */
static bool link_send(struct transport *transport, struct exchange *exchange)
{
    struct link *link = link_of(transport);
    exchange->state = NULL;
    if (!exchange->handling.may_be_pushed || link->pushing_batches == 0) {
        batcher_add(&link->batcher, exchange);
        return true;
    }
    if (list_is_empty(&link->held_back))
        timer_start(&link->release, MAX(round_trip_us(link) / 1000, HELD_BACK_MIN_MS));
    list_append(&link->held_back, &exchange->node);
    return true;
}

static bool link_greet(struct transport *transport, struct exchange *exchange)
{
    struct link *link = link_of(transport);
    exchange->state = NULL;
    list_append(&link->greetings, &exchange->node);
    timer_fire_soon(&link->greet);
    return true;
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

static bool link_inspect(struct transport *transport, struct path_state *state)
{
    return http_client_inspect(link_of(transport)->client, state);
}

static void link_free(struct transport *transport)
{
    struct link *link = link_of(transport);
    LIST_EACH (at, &link->batches)
        batch_free(CONTAINER_OF(at, struct batch, node));
    timer_stop(&link->greet);
    timer_stop(&link->release);
    batcher_release(&link->batcher);
    http_client_free(link->client);
    free(link);
}

static bool has_feature(const json_t *info, const char *name)
{
    const json_t *features = json_object_get(info, "features");
    for (size_t i = 0; i < json_array_size(features); i++) {
        const char *feature = json_string_value(json_array_get(features, i));
        if (feature && strcmp(feature, name) == 0)
            return true;
    }
    return false;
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
    if (link->protocol->accepts &&
        !link->protocol->accepts(limits, link->batcher.batch_size, error))
        return false;
    json_int_t rate = json_integer_value(json_object_get(limits, "queries_per_second"));
    struct relay_info *known = link->settings.info;
    if (!known->is_known && link->settings.config.wants_own_subnet &&
        !has_feature(info, BATCH_FEATURE_OWN_SUBNET))
        log_warn("subnet_not_sent", "upstream", link->endpoint->label, "advice",
                 "upgrade the relay, which is too old for client-subnet = auto");
    if (HAVE_QUIC && has_feature(info, BATCH_FEATURE_HTTP3))
        dialer_facts(link->dialer)->offers_http3 = true;
    known->is_known = true;
    known->heard_at_ms = clock_now_ms();
    known->announces = has_feature(info, BATCH_FEATURE_ANNOUNCEMENTS);
    known->announcement = (uint32_t)json_integer_value(json_object_get(info, "announcement"));
    known->max_items = (size_t)MIN(max_items, BATCH_ITEMS_MAX);
    known->queries_per_second = MIN(MAX(rate, 0), INT32_MAX);
    known->takes_cookie = has_feature(info, BATCH_FEATURE_COOKIE);
    known->takes_drops = has_feature(info, BATCH_FEATURE_DROPPED);
    known->takes_references = has_feature(info, BATCH_FEATURE_REFERENCES);
    known->shares_names = has_feature(info, BATCH_FEATURE_SAME_NAME);
    if (max_items < (json_int_t)link->batcher.batch_size) {
        link->batcher.batch_size = (size_t)max_items;
        log_warn("batch_size_lowered", "upstream", link->endpoint->label, "max_items",
                 number_text(link->batcher.batch_size).text);
    }
    return true;
}

bool link_accept_info(struct link *link, struct bytes body, struct error *error)
{
    json_t *info = json_object_parse(body, error);
    bool is_accepted = info && accept_info(link, info, error);
    struct info_handler *handler = link->settings.hooks.infos;
    if (is_accepted && handler)
        handler->hear(handler, link->endpoint, info);
    json_decref(info);
    return is_accepted;
}

uint32_t link_learned(const struct link *link)
{
    struct info_handler *handler = link->settings.hooks.infos;
    return handler && link->protocol == &protocol_v2 ? handler->learned(handler, link->endpoint)
                                                     : 0;
}

/* A relay repeats its news until the home has confirmed it. If we have read this announcement and
 * cannot store it, reading it again would not help. */
void link_note_news(struct link *link, uint32_t announcement)
{
    struct relay_info *info = link->settings.info;
    info->has_news |= announcement != info->announcement || announcement == link_learned(link);
}

struct transport *link_new(const struct link_settings *settings,
                           const struct transport_context *context, const struct endpoint *endpoint,
                           struct dialer *dialer)
{
    static const struct transport_ops ops = {
        .send = link_send,
        .cancel = link_cancel,
        .free = link_free,
        .connect = link_connect,
        .renew = link_renew,
        .inspect = link_inspect,
        .greet = link_greet,
    };
    static const struct batcher_handler handler = {send_batch, round_trip_us, is_backed_up};
    struct link *link = malloc(sizeof *link);
    if (!link)
        return NULL;
    memset(link, 0, offsetof(struct link, work));
    link->transport.ops = &ops;
    link->settings = *settings;
    link->context = context;
    link->endpoint = endpoint;
    link->dialer = dialer;
    link->protocol = settings->config.protocol == RELAY_PROTOCOL_V1 ? &protocol_v1 : &protocol_v2;
    link->batcher = (struct batcher){
        .handler = &handler,
        .context = link,
        .batch_size = MIN(settings->config.batch_size, link->protocol->max_items),
        .window_max_us = settings->config.batch_window_ms * 1000,
    };
    text_format(link->path, sizeof link->path, "%s%s", endpoint->path, link->protocol->path);
    list_init(&link->greetings);
    list_init(&link->held_back);
    timer_init(&link->release, context->base, release_held_back, link);
    list_init(&link->batches);
    timer_init(&link->greet, context->base, send_greeting, link);
    struct http_origin origin = {endpoint_is_secure(endpoint), link->protocol->speaks_h2c,
                                 endpoint->authority, endpoint->token};
    if (batcher_init(&link->batcher, context->base) && hash_key_draw(&link->secret) &&
        (link->client = http_client_new(context->base, dialer, &origin)))
        return &link->transport;
    link_free(&link->transport);
    return NULL;
}

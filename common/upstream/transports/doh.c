/* Sends each question as one POST request. */
#include "common/upstream/transports/doh.h"

#include "common/base/clock.h"
#include "common/dns/answers/ttl.h"
#include "common/dns/query.h"

#include <stdlib.h>

/* Limits Retry-After, so that a server cannot pause DNS for longer than this. */
enum {
    RETRY_AFTER_MAX_S = 300
};

struct doh {
    struct transport transport;
    const struct transport_context *context;
    const struct endpoint *endpoint;
    struct http_client *client;
};

struct request {
    struct doh *doh;
    struct exchange *exchange;
    struct http_call *call;
    uint32_t age_s;
    uint8_t *body;
    size_t size;
};

static struct doh *doh_of(struct transport *transport)
{
    return CONTAINER_OF(transport, struct doh, transport);
}

/* A filtering resolver answers 403 to the queries that it drops. */
static const char *explain_refusal(unsigned status, const struct endpoint *endpoint)
{
    if (status == HTTP_FORBIDDEN && !endpoint->is_relay)
        return *endpoint->token ? "the server refuses the query, or the token"
                                : "the server refuses the query";
    return "the token is missing, wrong or revoked";
}

struct outcome outcome_of_http_head(const struct http_head *head, const struct endpoint *endpoint,
                                    const char *media_type, struct error *text)
{
    unsigned status = head->status;
    struct outcome outcome = {.kind = OUTCOME_FAILED, .reason = text->text};
    if (status == HTTP_UNAUTHORIZED || status == HTTP_FORBIDDEN) {
        outcome.fault = FAULT_FORBIDDEN;
        error_format(text, "HTTP %u: %s", status, explain_refusal(status, endpoint));
    } else if (status == HTTP_NOT_FOUND && endpoint->is_relay &&
               !http_is_media_type(head->content_type, HTTP_PROBLEM_TYPE)) {
        outcome.fault = FAULT_NOT_FOUND;
        error_format(text, "HTTP 404: the token is missing, wrong or revoked, if the relay is "
                           "hidden; otherwise check the URL's path and the protocol version");
    } else if (status == HTTP_NOT_FOUND) {
        error_format(text, "HTTP 404: check the URL's path and the protocol version");
    } else if (status / 100 == 3) {
        error_format(text, "HTTP %u: a redirect, which is not followed", status);
    } else if (status != HTTP_OK) {
        error_format(text, "HTTP %u", status);
        if (status == HTTP_TOO_MANY || status / 100 == 5)
            outcome.fault = status == HTTP_TOO_MANY ? FAULT_BUSY : FAULT_SERVER_ERROR;
        outcome.retry_after_ms = (int64_t)MIN(head->retry_after_s, RETRY_AFTER_MAX_S) * SECOND_MS;
    } else if (http_is_media_type(head->content_type, "text/html")) {
        error_format(text, "an HTML page came back; check the URL, or look for a captive portal");
    } else if (!http_is_media_type(head->content_type, media_type)) {
        error_format(text, "the response is of type \"%s\", not %s", head->content_type,
                     media_type);
    } else {
        outcome.reason = NULL;
    }
    return outcome;
}

void note_upstream_date(const struct transport_context *context, const struct endpoint *endpoint,
                        const struct http_head *head)
{
    struct upstream_date *date = context->date;
    if (!*head->date || !date || !endpoint_is_secure(endpoint))
        return;
    int64_t now_ms = clock_now_ms();
    if (date->calendar_s == 0 || now_ms - date->heard_at_ms >= MINUTE_MS)
        *date = (struct upstream_date){http_date_parse(head->date), now_ms};
}

static void request_free(struct request *request)
{
    if (request->call)
        http_call_cancel(request->call);
    free(request->body);
    free(request);
}

static void finish(struct request *request, const struct outcome *outcome)
{
    struct exchange *exchange = request->exchange;
    request_free(request);
    exchange_finish(exchange, outcome);
}

static void on_head(void *context, const struct http_head *head)
{
    struct request *request = context;
    struct error text;
    struct outcome failure =
        outcome_of_http_head(head, request->doh->endpoint, DNS_MEDIA_TYPE, &text);
    request->age_s = head->age_s;
    note_upstream_date(request->doh->context, request->doh->endpoint, head);
    if (failure.reason)
        finish(request, &failure);
}

static void on_data(void *context, struct bytes piece)
{
    struct request *request = context;
    size_t size = request->size + piece.size;
    uint8_t *body = size <= DNS_MESSAGE_MAX ? realloc(request->body, size + 1) : NULL;
    if (!body) {
        finish(request,
               &(struct outcome){.kind = OUTCOME_FAILED, .reason = "the response is too large"});
        return;
    }
    memcpy(body + request->size, piece.data, piece.size);
    request->body = body;
    request->size = size;
}

static void on_end(void *context, enum http_ending ending, const char *reason)
{
    struct request *request = context;
    request->call = NULL;
    struct outcome outcome = {.kind = outcome_of_http_ending(ending), .reason = reason};
    if (ending == HTTP_COMPLETE)
        outcome =
            outcome_of_message(request->exchange, (struct bytes){request->body, request->size},
                               request->doh->context->buffer);
    if (outcome.answer && request->age_s > 0)
        dns_ttl_age(outcome.answer, request->age_s); /* RFC 8484 section 5.1 */
    finish(request, &outcome);
}

static bool doh_send(struct transport *transport, struct exchange *exchange)
{
    static const struct http_handler handler = {on_head, on_data, on_end};
    struct doh *doh = doh_of(transport);
    struct request *request = malloc(sizeof *request);
    if (!request)
        return false;
    uint8_t query[DNS_QUERY_MAX];
    struct http_order order = {
        .path = doh->endpoint->path,
        .content_type = DNS_MEDIA_TYPE,
        .accept = DNS_MEDIA_TYPE,
        .states_length = true,
        .body = {query, dns_question_write(exchange->question, 0, true, query)},
    };
    *request = (struct request){.doh = doh, .exchange = exchange};
    request->call = http_client_send(doh->client, &order, &handler, request);
    if (!request->call) {
        free(request);
        return false;
    }
    exchange->state = request;
    return true;
}

static void doh_cancel(struct transport *transport, struct exchange *exchange)
{
    (void)transport;
    request_free(exchange->state);
}

static void doh_free(struct transport *transport)
{
    http_client_free(doh_of(transport)->client);
    free(doh_of(transport));
}

static void doh_connect(struct transport *transport)
{
    http_client_connect(doh_of(transport)->client);
}

static void doh_renew(struct transport *transport)
{
    http_client_renew(doh_of(transport)->client);
}

static bool doh_inspect(struct transport *transport, struct path_state *state)
{
    return http_client_inspect(doh_of(transport)->client, state);
}

struct transport *doh_new(const struct transport_context *context, const struct endpoint *endpoint,
                          struct dialer *dialer)
{
    static const struct transport_ops ops = {.send = doh_send,
                                             .cancel = doh_cancel,
                                             .free = doh_free,
                                             .connect = doh_connect,
                                             .renew = doh_renew,
                                             .inspect = doh_inspect};
    struct http_origin origin = {
        .is_secure = endpoint_is_secure(endpoint),
        .authority = endpoint->authority,
        .token = endpoint->token,
    };
    struct doh *doh = malloc(sizeof *doh);
    if (!doh)
        return NULL;
    *doh = (struct doh){{&ops}, context, endpoint, http_client_new(context->base, dialer, &origin)};
    if (doh->client)
        return &doh->transport;
    free(doh);
    return NULL;
}

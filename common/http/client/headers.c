/* Lists the headers of a call's request, and keeps those of its response. */
#include "common/base/clock.h"
#include "common/base/text.h"
#include "common/http/client/connection.h"

void call_list_pseudo_headers(const struct http_call *call,
                              struct http_header headers[CALL_PSEUDO_HEADERS])
{
    const struct http_origin *origin = client_origin(call->client);
    headers[0] = (struct http_header){":method", call->order.body.data ? "POST" : "GET"};
    headers[1] = (struct http_header){":scheme", origin->is_secure ? "https" : "http"};
    headers[2] = (struct http_header){":authority", origin->authority};
    headers[3] = (struct http_header){":path", call->order.path};
}

void call_list_headers(const struct http_call *call, bool states_length,
                       struct call_headers *headers)
{
    bool uses_cookie = call->order.has_token_in_cookie;
    const char *token = client_credentials(call->client, uses_cookie);
    text_format(headers->length, sizeof headers->length, "%zu", call->order.body.size);
    const struct http_header items[CALL_HEADERS - HTTP_ORDER_HEADERS] = {
        {uses_cookie ? "cookie" : "authorization", *token ? token : NULL},
        {"content-type", call->order.content_type},
        {"content-length", states_length && call->order.body.data ? headers->length : NULL},
        {"accept", call->order.accept},
        {"accept-encoding", call->order.accept_encoding},
    };
    memcpy(headers->items, items, sizeof items);
    memcpy(headers->items + COUNT_OF(items), call->order.headers, sizeof call->order.headers);
}

/* Seconds, or for Retry-After a date (RFC 9110 section 10.2.3). 0 if it makes no sense. */
static uint32_t parse_seconds(const char *text)
{
    uint64_t seconds;
    if (text_to_number(text, UINT64_MAX, &seconds))
        return (uint32_t)MIN(seconds, INT32_MAX);
    int64_t now_s = clock_calendar_s();
    return now_s == 0 ? 0 : (uint32_t)MIN(MAX(http_date_parse(text) - now_s, 0), INT32_MAX);
}

/* Only HTTP/3 at the same host and port is of use, such as h3=":443"; ma=86400 (RFC 7838). */
static void note_for_http3(const struct http_call *call, struct bytes name, struct bytes value)
{
    struct path_facts *facts = client_facts(call->client);
    facts->has_responded = true;
    if (facts->offers_http3 || !http_name_is(name, "alt-svc"))
        return;
    char wanted[HTTP_ALT_SVC_CAPACITY];
    facts->offers_http3 = http_alt_svc_of(client_origin(call->client)->authority, wanted) &&
                          memmem(value.data, value.size, wanted, strlen(wanted));
}

void call_note_header(struct http_call *call, struct bytes name, struct bytes value)
{
    struct http_head *head = &call->head;
    if (call->order.on_header)
        call->order.on_header(call->context, name, value);
    char text[sizeof head->content_type];
    text_copy_part(text, sizeof text, (const char *)value.data, value.size);
    if (HAVE_QUIC)
        note_for_http3(call, name, value);
    if (http_name_is(name, ":status"))
        head->status = parse_seconds(text);
    else if (http_name_is(name, "content-type"))
        text_copy(head->content_type, sizeof head->content_type, text);
    else if (http_name_is(name, "content-encoding"))
        text_copy(head->content_encoding, sizeof head->content_encoding, text);
    else if (http_name_is(name, "date"))
        text_copy(head->date, sizeof head->date, text);
    else if (http_name_is(name, "age"))
        head->age_s = parse_seconds(text);
    else if (http_name_is(name, "retry-after"))
        head->retry_after_s = parse_seconds(text);
}

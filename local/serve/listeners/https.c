/* Hands the query in each DoH request to the pipeline, and sends the reply as the response. */
#include "local/serve/listeners/https.h"

#include "common/base/loop/sockets.h"
#include "common/service/doh.h"

#include <stdlib.h>

enum {
    /* The HTTP server allows three times this for a response, which is more than the largest value
     * of the `timeout` option. */
    REQUEST_TIMEOUT_MS = 10 * SECOND_MS,
};

struct https_server {
    struct pipeline *pipeline;
    struct census *census;
    struct http_server *http;
    uint8_t reply[DNS_MESSAGE_MAX];
};

/* A request is freed when it is answered. If its stream goes away first, it is freed then, unless
 * the pipeline still owes it a reply. */
struct doh_request {
    struct https_server *server;
    struct http_stream *stream; /* NULL once it is gone. */
    bool is_deferred;
};

/* A response may be cached no longer than its shortest-lived record (RFC 8484 section 5.1). */
static uint32_t max_age_of(struct bytes reply)
{
    uint32_t lowest_s = UINT32_MAX;
    struct dns_records records = dns_records_of(reply.data, reply.size);
    while (dns_records_next(&records)) {
        if (records.type != DNS_TYPE_OPT)
            lowest_s = MIN(lowest_s, records.ttl);
    }
    return lowest_s == UINT32_MAX ? 0 : lowest_s;
}

/* The response is marked private, so that no shared HTTP cache keeps it: a device in another group
 * may get a different answer. */
static void deliver(const struct client *client, struct bytes reply)
{
    struct doh_request *request = client->listener;
    if (request->stream && reply.size == REPLY_NONE)
        http_stream_reply_text(request->stream, HTTP_BAD_REQUEST, NULL, DOH_NO_QUERY);
    else if (request->stream)
        doh_reply(request->stream, reply, max_age_of(reply), true);
    free(request);
}

static void on_body(void *context, struct bytes body)
{
    struct doh_request *request = context;
    struct https_server *server = request->server;
    struct client client = {.deliver = deliver,
                            .listener = request,
                            .is_stream = true,
                            .is_encrypted = true,
                            .peer = http_stream_request(request->stream)->client};
    uint8_t room[DOH_QUERY_MAX];
    size_t size =
        pipeline_serve(server->pipeline, &client, doh_query_of(request->stream, body, room),
                       clock_moment(), server->reply);
    if (size == REPLY_DEFERRED)
        request->is_deferred = true;
    else
        deliver(&client, (struct bytes){server->reply, size});
}

static void on_gone(void *context)
{
    struct doh_request *request = context;
    request->stream = NULL;
    if (!request->is_deferred)
        free(request);
}

static void start_request(struct https_server *server, struct http_stream *stream)
{
    static const struct http_stream_handler handler = {on_body, on_gone};
    struct doh_request *request = malloc(sizeof *request);
    if (!request) {
        http_stream_reply_text(stream, HTTP_UNAVAILABLE, NULL, OUT_OF_MEMORY);
        return;
    }
    *request = (struct doh_request){server, stream, false};
    http_stream_mark_authenticated(stream);
    http_stream_accept(stream, DOH_QUERY_MAX, &handler, request);
}

/* A reload may have changed `allow` since the handshake. */
static void on_request(void *context, struct http_stream *stream)
{
    struct https_server *server = context;
    const struct http_request *head = http_stream_request(stream);
    if (!pipeline_admits(server->pipeline, &head->client, clock_now_ms()))
        http_stream_reply_text(stream, HTTP_FORBIDDEN, NULL, "this address may not ask");
    else if (!http_path_is(head->path, DOH_PATH))
        http_stream_reply_text(stream, HTTP_NOT_FOUND, NULL, "DNS is served at " DOH_PATH);
    else if (http_stream_expect(stream, DOH_METHODS, DNS_MEDIA_TYPE))
        start_request(server, stream);
}

struct https_server *https_server_new(struct event_base *base, struct pipeline *pipeline,
                                      struct connection_limits limits)
{
    struct https_server *server = malloc(sizeof *server);
    if (!server)
        return NULL;
    server->pipeline = pipeline;
    server->census = census_new_for_lan(limits.in_all, limits.per_client);
    struct http_server_settings settings = {
        .census = server->census,
        .request_timeout_ms = REQUEST_TIMEOUT_MS,
        .idle_timeout_ms = limits.idle_ms,
        .max_held_bytes = limits.unread_bytes,
        .on_request = on_request,
        .context = server,
        .doq_path = DOH_PATH,
        .doq_media_type = DNS_MEDIA_TYPE,
    };
    server->http = server->census ? http_server_new(base, &settings) : NULL;
    if (server->http)
        return server;
    https_server_free(server);
    return NULL;
}

void https_server_adopt(struct https_server *server, int fd, const struct address *peer,
                        SSL_CTX *tls)
{
    socket_queue_little(fd);
    http_server_adopt(server->http, fd, peer, tls);
}

struct http_server *https_server_http(const struct https_server *server)
{
    return server->http;
}

void https_server_free(struct https_server *server)
{
    if (!server)
        return;
    http_server_free(server->http);
    census_free(server->census);
    free(server);
}

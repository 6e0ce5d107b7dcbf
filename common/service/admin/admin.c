/* Answers each request to the admin port by its path. */
#include "common/service/admin/admin.h"

#include "common/batch/gzip.h"
#include "common/http/server/server.h"
#include "common/service/admin/history.h"
#include "common/service/admin/host_check.h"
#include "common/service/admin/page_files.h"
#include "common/service/admin/report.h"
#include "common/service/checkup.h"
#include "common/service/condition.h"
#include "common/service/json_reply.h"

#include <event2/buffer.h>
#include <limits.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    IGNORED_BODY_MAX = 4096,
    HELD_BYTES_MAX = 2 * 1024 * 1024
};

struct admin {
    struct service *service;
    struct census *census;
    struct http_server *server;
    char machine[HOST_NAME_MAX + 1];
};

/* `encoding` may be NULL. */
static void serve_bytes(struct http_stream *stream, const char *type, const char *encoding,
                        struct bytes body)
{
    struct http_response response = {
        HTTP_OK,
        {
            {"content-type", type},
            {"content-security-policy",
             "default-src 'none'; script-src 'self'; style-src 'self'; "
             "connect-src 'self'; img-src data:; form-action 'none'; frame-ancestors 'none'"},
            {"x-content-type-options", "nosniff"},
            {"cache-control", "no-cache"},
            {"vary", "accept-encoding"},
            {"content-encoding", encoding},
        },
    };
    http_stream_reply(stream, &response, body);
}

static void serve_page_file(struct http_stream *stream, const struct page_file *file)
{
    if (gzip_is_accepted(http_stream_request(stream)->accept_encoding)) {
        serve_bytes(stream, file->type, "gzip", file->gzipped);
        return;
    }
    uint8_t *room = malloc(file->size);
    struct writer plain = writer_of(room, file->size);
    if (room && gzip_unpack(file->gzipped, &plain) == GZIP_DONE)
        serve_bytes(stream, file->type, NULL, (struct bytes){room, plain.size});
    else
        http_stream_reply_text(stream, HTTP_UNAVAILABLE, NULL, OUT_OF_MEMORY);
    free(room);
}

static void serve_metrics(const struct admin *admin, struct http_stream *stream)
{
    checkup_idle_quic(admin->service);
    struct metrics metrics = {evbuffer_new(), admin->service->hooks->metrics_prefix, NULL, false};
    const uint8_t *text = NULL;
    if (metrics.out) {
        report_metrics(admin->service, &metrics);
        if (!metrics.failed && evbuffer_add(metrics.out, "", 1) == 0)
            text = evbuffer_pullup(metrics.out, -1);
    }
    if (text)
        serve_bytes(stream, "text/plain; version=0.0.4; charset=utf-8", NULL,
                    bytes_of_text((const char *)text));
    else
        http_stream_reply_text(stream, HTTP_UNAVAILABLE, NULL, OUT_OF_MEMORY);
    if (metrics.out)
        evbuffer_free(metrics.out);
}

static void serve_status(const struct admin *admin, struct http_stream *stream)
{
    json_t *status = report_status(admin->service);
    if (!history_add_status(admin->service->history, status)) {
        json_decref(status);
        status = NULL;
    }
    json_reply(stream, status);
}

static void serve_readiness(const struct admin *admin, struct http_stream *stream)
{
    struct condition condition;
    condition_find(admin->service, &condition);
    if (admin->service->is_stopping)
        http_stream_reply_text(stream, HTTP_UNAVAILABLE, NULL, "shutting down");
    else if (!condition_is_good(&condition))
        http_stream_reply_text(stream, HTTP_UNAVAILABLE, NULL, condition.detail);
    else
        http_stream_reply_text(stream, HTTP_OK, NULL, "ready");
}

/* A request for the status or for readiness, while it waits for a checkup (checkup.h). */
struct inquiry {
    struct checkup checkup;
    const struct admin *admin;
    struct http_stream *stream;
    void (*serve)(const struct admin *admin, struct http_stream *stream);
};

static void on_checked(void *context)
{
    struct inquiry *inquiry = context;
    inquiry->serve(inquiry->admin, inquiry->stream);
    free(inquiry);
}

static void on_inquiry_read(void *context, struct bytes body)
{
    (void)body;
    struct inquiry *inquiry = context;
    checkup_start(&inquiry->checkup, inquiry->admin->service, on_checked, inquiry);
}

static void on_inquiry_gone(void *context)
{
    struct inquiry *inquiry = context;
    timer_stop(&inquiry->checkup.timer);
    free(inquiry);
}

static void serve_checked(const struct admin *admin, struct http_stream *stream,
                          void (*serve)(const struct admin *admin, struct http_stream *stream))
{
    static const struct http_stream_handler handler = {on_inquiry_read, on_inquiry_gone};
    struct inquiry *inquiry = malloc(sizeof *inquiry);
    if (!inquiry) {
        http_stream_reply_text(stream, HTTP_UNAVAILABLE, NULL, OUT_OF_MEMORY);
        return;
    }
    *inquiry = (struct inquiry){.admin = admin, .stream = stream, .serve = serve};
    http_stream_accept(stream, IGNORED_BODY_MAX, &handler, inquiry);
}

static void serve_shared_resource(const struct admin *admin, struct http_stream *stream)
{
    const struct http_request *request = http_stream_request(stream);
    const struct page_file *file = page_files;
    while (file->path && !http_path_is(request->path, file->path))
        file++;
    if (strcmp(request->method, "GET") != 0 && strcmp(request->method, "HEAD") != 0)
        http_stream_reply_text(stream, HTTP_BAD_METHOD, &(struct http_header){"allow", "GET, HEAD"},
                               "this is read-only");
    else if (file->path)
        serve_page_file(stream, file);
    else if (http_path_is(request->path, "/status.json"))
        serve_checked(admin, stream, serve_status);
    else if (http_path_is(request->path, "/metrics"))
        serve_metrics(admin, stream);
    else if (http_path_is(request->path, "/healthz"))
        http_stream_reply_text(stream, HTTP_OK, NULL, "ok");
    else if (http_path_is(request->path, "/readyz"))
        serve_checked(admin, stream, serve_readiness);
    else
        http_stream_reply_text(stream, HTTP_NOT_FOUND, NULL, "not found");
}

static void on_request(void *context, struct http_stream *stream)
{
    const struct admin *admin = context;
    struct service *service = admin->service;
    http_stream_mark_authenticated(stream);
    if (!admin_host_is_allowed(http_stream_request(stream)->host, admin->machine))
        http_stream_reply_text(stream, HTTP_FORBIDDEN, NULL,
                               "foreign Host header; use this machine's address or local name");
    else if (!service->own_resources.serve ||
             !service->own_resources.serve(service->own_resources.context, stream))
        serve_shared_resource(admin, stream);
}

struct admin *admin_new(struct service *service, struct error *error)
{
    struct admin *admin = error_if_null(error, calloc(1, sizeof *admin));
    if (!admin)
        return NULL;
    admin->service = service;
    if (gethostname(admin->machine, sizeof admin->machine - 1) != 0)
        admin->machine[0] = '\0';
    size_t connections = census_limit_within(service->admin_descriptors);
    admin->census = census_new(connections, MAX(connections / 2, 2));
    struct http_server_settings settings = {
        .census = admin->census,
        .request_timeout_ms = 10LL * SECOND_MS,
        .idle_timeout_ms = 30LL * SECOND_MS,
        .max_held_bytes =
            service->hooks->has_many_metrics ? HTTP_CONNECTION_BYTES_MAX : HELD_BYTES_MAX,
        .on_request = on_request,
        .context = admin,
    };
    if (admin->census)
        admin->server = http_server_new(service->base, &settings);
    if (error_if_null(error, admin->server) &&
        http_server_listen(admin->server, &service->config->admin, false, false, error))
        return admin;
    admin_free(admin);
    return NULL;
}

void admin_free(struct admin *admin)
{
    if (!admin)
        return;
    http_server_free(admin->server);
    census_free(admin->census);
    free(admin);
}

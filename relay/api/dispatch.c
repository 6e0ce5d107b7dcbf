/* Checks a request's path, token, method and type, before any of its body is kept. */
#include "relay/api/dispatch.h"

#include "common/base/text.h"
#include "common/batch/v1.h"
#include "common/service/json_reply.h"

struct resource {
    const char *path;
    const char *methods;    /* As the Allow header lists them. */
    const char *media_type; /* Of a POST. */
    const struct job_ops *job;
    api_describer *describe; /* For an endpoint without a job. */
};

static const struct resource resources[] = {
    {BATCH_PATH, "POST", BATCH_MEDIA_TYPE, &batch_job_ops, NULL},
    {DOH_PATH, DOH_METHODS, DNS_MEDIA_TYPE, &doh_job_ops, NULL},
    {V1_PATH, "POST", V1_MEDIA_TYPE, &v1_job_ops, NULL},
    {BATCH_INFO_PATH, "GET", NULL, NULL, api_describe_v2},
    {V1_INFO_PATH, "GET", NULL, NULL, api_describe_v1},
};

const char *api_read_request(const struct http_request *request, const char *prefix,
                             char token[TOKEN_CAPACITY])
{
    bool has_prefix = strncmp(request->path, prefix, strlen(prefix)) == 0;
    const char *path = has_prefix ? request->path + strlen(prefix) : "";
    memset(token, 0, TOKEN_CAPACITY);
    if (strncmp(path, DOH_PATH "/", sizeof DOH_PATH) == 0) {
        const char *in_path = path + sizeof DOH_PATH;
        size_t length = strcspn(in_path, "?");
        if (length < TOKEN_CAPACITY)
            memcpy(token, in_path, length);
        path = DOH_PATH;
    }
    const char *bearer = text_after(request->authorization, "Bearer ");
    if (bearer && !*token && strlen(bearer) < TOKEN_CAPACITY)
        text_copy(token, TOKEN_CAPACITY, bearer + strspn(bearer, " "));
    return path;
}

static const struct resource *find_resource(const char *path)
{
    for (size_t i = 0; i < COUNT_OF(resources); i++) {
        if (http_path_is(path, resources[i].path))
            return &resources[i];
    }
    return NULL;
}

static bool admit(struct worker_context *worker, struct http_stream *stream, struct caller *caller)
{
    if (access_enter(worker->access, caller, http_stream_client_slot(stream), clock_now_ms()))
        return true;
    log_info("unauthorized", "client", address_host_text(&caller->address).text);
    return false;
}

static void serve(struct worker_context *worker, struct http_stream *stream,
                  const struct resource *resource, const struct caller *caller)
{
    http_stream_mark_authenticated(stream);
    if (!http_stream_expect(stream, resource->methods, resource->media_type))
        return;
    if (resource->job)
        job_accept(worker, stream, caller, resource->job);
    else
        json_reply(stream, resource->describe(worker, caller, http_stream_request(stream)));
}

/* Behind a trusted proxy, the address is that of the proxy's own client. */
static bool may_see_health(const struct worker_context *worker, const struct caller *caller)
{
    const struct relay_config *config = worker->config;
    return !config->is_hidden || address_is_loopback(&caller->address) ||
           prefix_list_contains(&config->trusted_proxies, &caller->address);
}

/* A hidden relay says 404 to a wrong token too. So a home whose token is right is told that. */
static void reply_no_such_path(struct worker_context *worker, struct http_stream *stream,
                               const struct caller *caller)
{
    static const struct http_response response = {HTTP_NOT_FOUND,
                                                  {{"content-type", HTTP_PROBLEM_TYPE}}};
    if (access_knows(worker->access, caller))
        http_stream_reply(
            stream, &response,
            bytes_of_text("{\"title\": \"the token is valid, but the path is not\"}\n"));
    else
        http_stream_reply_not_found(stream);
}

void api_dispatch(void *context, struct http_stream *stream)
{
    struct worker_context *worker = context;
    const struct http_request *request = http_stream_request(stream);
    struct caller caller = {.address = request->client};
    const char *path = api_read_request(request, worker->config->path_prefix, caller.entry.token);
    const struct resource *resource = find_resource(path);
    caller.takes_news = resource && resource->job == &batch_job_ops;

    if ((http_path_is(path, "/healthz") || http_path_is(request->path, "/healthz")) &&
        may_see_health(worker, &caller))
        http_stream_reply_text(stream, HTTP_OK, NULL, "ok");
    else if (!resource)
        reply_no_such_path(worker, stream, &caller);
    else if (!admit(worker, stream, &caller))
        reply_unauthorized(worker, stream);
    else
        serve(worker, stream, resource, &caller);
}

void api_note_client_gone(void *context, void *client)
{
    const struct worker_context *worker = context;
    access_leave(worker->access, client);
}

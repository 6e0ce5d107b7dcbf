/* Every resource is a POST of JSON, and all but the first need the session's token as a header. A
 * browser adds neither to another site's request without asking first, which we refuse; and there
 * is no cookie that it would add by itself. */
#include "local/admin/page/dashboard.h"

#include "common/base/text.h"
#include "common/service/json_reply.h"
#include "local/admin/page/actions.h"
#include "local/admin/page/feed.h"
#include "local/admin/page/sessions.h"

#include <stdlib.h>

enum {
    BODY_MAX = 2048
};

struct dashboard {
    struct page_api api;
    struct hash_key secret;
    struct password password; /* The one that the sessions were opened with. */
    struct sessions sessions;
    bool holds_recent;
};

static struct dashboard *dashboard_of(const struct call *call)
{
    return CONTAINER_OF(call->api, struct dashboard, api);
}

static void sign_in(struct call *call, const json_t *body)
{
    struct sessions *sessions = &dashboard_of(call)->sessions;
    const struct address *client = &http_stream_request(call->stream)->client;
    int64_t now_ms = clock_now_ms();
    int64_t wait_ms = sessions_wait_ms(sessions, client, now_ms);
    if (wait_ms > 0) {
        struct error error;
        error_format(&error, "too many wrong passwords; try again in %d s",
                     (int)(wait_ms / SECOND_MS) + 1);
        call_refuse(call, HTTP_TOO_MANY, error.text);
    } else if (!password_matches(&dashboard_of(call)->password, json_text_at(body, "password"))) {
        sessions_note_wrong_guess(sessions, client, now_ms);
        log_warn("wrong_password", "client", address_host_text(client).text);
        call_refuse(call, HTTP_UNAUTHORIZED, "that is not the password");
    } else {
        const struct session *session = sessions_open(sessions, now_ms);
        call_reply(call, session ? json_pack("{s:s}", "token", session->token) : NULL);
    }
}

static void sign_out(struct call *call, const json_t *body)
{
    (void)body;
    call->session->ends_at_ms = 0;
    call_reply(call, json_object());
}

static void follow_rules(void *context);

static void list_queries(struct call *call, const json_t *body)
{
    struct dashboard *dashboard = dashboard_of(call);
    struct runtime *runtime = call->api->runtime;
    follow_rules(dashboard); /* There may have been no memory for the ring. */
    call_reply(call, dashboard->holds_recent
                         ? feed_read(&runtime->shared.recent, &dashboard->secret,
                                     json_text_at(body, "cursor"), runtime->policy_count)
                         : NULL);
}

static void on_body(void *context, struct bytes bytes)
{
    struct call *call = context;
    const char *token = text_after(http_stream_request(call->stream)->authorization, "Bearer ");
    call->session =
        token ? sessions_find(&dashboard_of(call)->sessions, token, clock_now_ms()) : NULL;
    json_t *body = json_loadb((const char *)bytes.data, bytes.size, 0, NULL);
    if (!call->session && call->serve != sign_in)
        call_refuse(call, HTTP_UNAUTHORIZED, "sign in first");
    else if (!json_is_object(body))
        call_refuse(call, HTTP_BAD_REQUEST, "the body must be a JSON object");
    else
        call->serve(call, body);
    json_decref(body);
}

/* False, and the stream is left alone, if the request is for none of these resources or there is no
 * password. */
static bool serve(void *context, struct http_stream *stream)
{
    struct dashboard *dashboard = context;
    static const struct http_stream_handler handler = {on_body, call_lose_caller};
    static const struct {
        const char *path;
        void (*serve)(struct call *call, const json_t *body);
    } resources[] = {
        {"/api/sign-in", sign_in},
        {"/api/sign-out", sign_out},
        {"/api/queries", list_queries},
        {"/api/causes", serve_causes_call},
        {"/api/lookup", serve_lookup_call},
        {"/api/rules", serve_rules_call},
        {"/api/allowed", serve_allowed_call},
        {"/api/allow", serve_allow_call},
        {"/api/take-back", serve_take_back_call},
        {"/api/pause", serve_pause_call},
        {"/api/flush", serve_flush_call},
        {"/api/update-lists", serve_update_call},
    };
    const struct http_request *request = http_stream_request(stream);
    size_t at = 0;
    while (at < COUNT_OF(resources) && !http_path_is(request->path, resources[at].path))
        at++;
    if (at == COUNT_OF(resources) || !runtime_has_password(dashboard->api.runtime))
        return false;

    struct call *call;
    if (strcmp(request->method, "POST") != 0) {
        http_stream_reply_text(stream, HTTP_BAD_METHOD, &(struct http_header){"allow", "POST"},
                               "use POST");
    } else if (!http_is_media_type(request->content_type, "application/json")) {
        http_stream_reply_text(stream, HTTP_BAD_MEDIA_TYPE, NULL, "send application/json");
    } else if (!(call = malloc(sizeof *call))) {
        http_stream_reply_text(stream, HTTP_UNAVAILABLE, NULL, OUT_OF_MEMORY);
    } else {
        *call =
            (struct call){.api = &dashboard->api, .stream = stream, .serve = resources[at].serve};
        list_init(&call->node);
        http_stream_accept(stream, BODY_MAX, &handler, call);
    }
    return true;
}

static void keep_recent(struct dashboard *dashboard, bool is_wanted)
{
    struct recent *recent = &dashboard->api.runtime->shared.recent;
    if (is_wanted == dashboard->holds_recent)
        return;
    if (!is_wanted)
        recent_release(recent);
    dashboard->holds_recent = is_wanted && recent_hold(recent);
}

/* A new password, or none, signs everyone out. Queries are kept only while there is one. */
static void follow_rules(void *context)
{
    struct dashboard *dashboard = context;
    const struct password *password = &dashboard->api.runtime->policy->rules->admin_password;
    if (memcmp(password, &dashboard->password, sizeof *password) != 0)
        memset(dashboard->sessions.open, 0, sizeof dashboard->sessions.open);
    dashboard->password = *password;
    keep_recent(dashboard, runtime_has_password(dashboard->api.runtime));
}

struct dashboard *dashboard_new(struct runtime *runtime, struct reloader *reloader,
                                struct editor *editor)
{
    struct dashboard *dashboard = calloc(1, sizeof *dashboard);
    if (!dashboard || !hash_key_draw(&dashboard->secret)) {
        free(dashboard);
        return NULL;
    }
    dashboard->api = (struct page_api){runtime, reloader, editor, .waiting = {0}};
    list_init(&dashboard->api.waiting);
    runtime->service.own_resources = (struct admin_extension){serve, dashboard};
    runtime->on_new_rules = follow_rules;
    runtime->rules_observer = dashboard;
    follow_rules(dashboard);
    return dashboard;
}

void dashboard_free(struct dashboard *dashboard)
{
    if (!dashboard)
        return;
    calls_abandon(&dashboard->api);
    keep_recent(dashboard, false);
    free(dashboard);
}

/* Every resource is a POST of JSON, and all but the first need the session's token as a header. A
 * browser adds neither to another site's request without asking first, which we refuse; and there
 * is no cookie that it would add by itself. */
#include "local/admin/page/dashboard.h"

#include "common/base/text.h"
#include "common/http/server/stream.h"
#include "common/service/json_reply.h"
#include "local/admin/page/chores.h"
#include "local/admin/page/feed.h"
#include "local/admin/page/sessions.h"

#include <stdlib.h>

enum {
    BODY_MAX = 2048
};

struct dashboard {
    struct runtime *runtime;
    struct chores *chores;
    struct call *waiting; /* For the chore that is under way; or NULL. */
    struct hash_key secret;
    struct password password; /* The one that the sessions were opened with. */
    struct sessions sessions;
    bool holds_recent;
};

/* One request. */
struct call {
    struct dashboard *dashboard;
    struct http_stream *stream;
    void (*serve)(struct call *call, const json_t *body);
    struct session *session; /* Good only during `serve`. */
    bool is_waiting;
};

static void reply(struct call *call, json_t *value)
{
    json_reply(call->stream, value);
    free(call);
}

static void refuse(struct call *call, unsigned status, const char *reason)
{
    static const struct http_header challenge = {"www-authenticate", "Bearer"};
    http_stream_reply_text(call->stream, status, status == HTTP_UNAUTHORIZED ? &challenge : NULL,
                           reason);
    free(call);
}

static void sign_in(struct call *call, const json_t *body)
{
    struct sessions *sessions = &call->dashboard->sessions;
    const struct address *client = &http_stream_request(call->stream)->client;
    int64_t now_ms = clock_now_ms();
    int64_t wait_ms = sessions_wait_ms(sessions, client, now_ms);
    if (wait_ms > 0) {
        struct error error;
        error_format(&error, "too many wrong passwords; try again in %d s",
                     (int)(wait_ms / SECOND_MS) + 1);
        refuse(call, HTTP_TOO_MANY, error.text);
    } else if (!password_matches(&call->dashboard->password, json_text_at(body, "password"))) {
        sessions_note_wrong_guess(sessions, client, now_ms);
        log_warn("wrong_password", "client", address_host_text(client).text);
        refuse(call, HTTP_UNAUTHORIZED, "that is not the password");
    } else {
        const struct session *session = sessions_open(sessions, now_ms);
        reply(call, session ? json_pack("{s:s}", "token", session->token) : NULL);
    }
}

static void sign_out(struct call *call, const json_t *body)
{
    (void)body;
    call->session->ends_at_ms = 0;
    reply(call, json_object());
}

static void follow_rules(void *context);

static void list_queries(struct call *call, const json_t *body)
{
    struct dashboard *dashboard = call->dashboard;
    follow_rules(dashboard); /* There may have been no memory for the ring. */
    reply(call, dashboard->holds_recent
                    ? feed_read(&dashboard->runtime->shared.recent, &dashboard->secret,
                                json_text_at(body, "cursor"))
                    : NULL);
}

static void pause_blocking(struct call *call, const json_t *body)
{
    const json_t *value = json_object_get(body, "seconds");
    json_int_t seconds = json_integer_value(value);
    if (!json_is_integer(value) || seconds < 0 || seconds > PAUSE_MAX_MS / SECOND_MS) {
        refuse(call, HTTP_BAD_REQUEST, "\"seconds\" must be a whole number, from 0 to a day's");
        return;
    }
    pause_set(&call->dashboard->runtime->shared.pause, seconds * SECOND_MS);
    reply(call, json_object());
}

static void on_chore_done(void *context, json_t *result, const char *failure)
{
    struct dashboard *dashboard = context;
    struct call *call = dashboard->waiting;
    dashboard->waiting = NULL;
    if (!call)
        json_decref(result);
    else if (result)
        reply(call, result);
    else
        refuse(call, HTTP_UNAVAILABLE, failure);
}

static void await_chore(struct call *call, bool has_started, const struct error *error)
{
    call->is_waiting = has_started;
    if (has_started)
        call->dashboard->waiting = call;
    else
        refuse(call, HTTP_UNAVAILABLE, error->text);
}

static void flush_cache(struct call *call, const json_t *body)
{
    (void)body;
    struct error error;
    await_chore(call, chores_flush(call->dashboard->chores, &error), &error);
}

static void submit(struct call *call, const struct own_edit *edit)
{
    struct error error;
    await_chore(call, chores_edit(call->dashboard->chores, edit, &error), &error);
}

static void list_allowed(struct call *call, const json_t *body)
{
    (void)body;
    submit(call, &(struct own_edit){.kind = OWN_LIST});
}

static void allow(struct call *call, const json_t *body)
{
    struct own_edit edit = {.kind = OWN_ALLOW};
    struct error error;
    if (own_edit_set(&edit, json_text_at(body, "name"), "", &error))
        submit(call, &edit);
    else
        refuse(call, HTTP_BAD_REQUEST, error.text);
}

static void take_back(struct call *call, const json_t *body)
{
    struct own_edit edit = {.kind = OWN_TAKE_BACK};
    if (text_copy(edit.name, sizeof edit.name, json_text_at(body, "name")))
        submit(call, &edit);
    else
        refuse(call, HTTP_UNAVAILABLE, "the name is too long");
}

static void on_body(void *context, struct bytes bytes)
{
    struct call *call = context;
    const char *token = text_after(http_stream_request(call->stream)->authorization, "Bearer ");
    call->session = token ? sessions_find(&call->dashboard->sessions, token, clock_now_ms()) : NULL;
    json_t *body = json_loadb((const char *)bytes.data, bytes.size, 0, NULL);
    if (!call->session && call->serve != sign_in)
        refuse(call, HTTP_UNAUTHORIZED, "sign in first");
    else if (!json_is_object(body))
        refuse(call, HTTP_BAD_REQUEST, "the body must be a JSON object");
    else
        call->serve(call, body);
    json_decref(body);
}

/* A chore goes on without its caller. At shutdown this comes after dashboard_free(). */
static void on_gone(void *context)
{
    struct call *call = context;
    if (call->is_waiting)
        call->dashboard->waiting = NULL;
    free(call);
}

/* False, and the stream is left alone, if the request is for none of these resources or there is no
 * password. */
static bool serve(void *context, struct http_stream *stream)
{
    struct dashboard *dashboard = context;
    static const struct http_stream_handler handler = {on_body, on_gone};
    static const struct {
        const char *path;
        void (*serve)(struct call *call, const json_t *body);
    } resources[] = {
        {"/api/sign-in", sign_in},      {"/api/sign-out", sign_out}, {"/api/queries", list_queries},
        {"/api/allowed", list_allowed}, {"/api/allow", allow},       {"/api/take-back", take_back},
        {"/api/pause", pause_blocking}, {"/api/flush", flush_cache},
    };
    const struct http_request *request = http_stream_request(stream);
    size_t at = 0;
    while (at < COUNT_OF(resources) && !http_path_is(request->path, resources[at].path))
        at++;
    if (at == COUNT_OF(resources) || !runtime_has_password(dashboard->runtime))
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
            (struct call){.dashboard = dashboard, .stream = stream, .serve = resources[at].serve};
        http_stream_accept(stream, BODY_MAX, &handler, call);
    }
    return true;
}

static void keep_recent(struct dashboard *dashboard, bool is_wanted)
{
    struct recent *recent = &dashboard->runtime->shared.recent;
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
    const struct password *password = &dashboard->runtime->policy->rules->admin_password;
    if (memcmp(password, &dashboard->password, sizeof *password) != 0)
        memset(dashboard->sessions.open, 0, sizeof dashboard->sessions.open);
    dashboard->password = *password;
    keep_recent(dashboard, runtime_has_password(dashboard->runtime));
}

struct dashboard *dashboard_new(struct runtime *runtime, struct editor *editor)
{
    struct dashboard *dashboard = calloc(1, sizeof *dashboard);
    if (!dashboard || !hash_key_draw(&dashboard->secret) ||
        !(dashboard->chores = chores_new(runtime, editor, on_chore_done, dashboard))) {
        free(dashboard);
        return NULL;
    }
    dashboard->runtime = runtime;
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
    if (dashboard->waiting)
        dashboard->waiting->is_waiting = false;
    chores_free(dashboard->chores);
    keep_recent(dashboard, false);
    free(dashboard);
}

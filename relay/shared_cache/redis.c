/* Matches replies to calls by their order. */
#include "relay/shared_cache/redis.h"

#include "common/base/clock.h"
#include "common/base/log.h"
#include "common/base/loop/sockets.h"
#include "common/base/loop/timer.h"
#include "common/base/text.h"
#include "common/upstream/locator.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    CALLS_MAX = 16384,
    UNSENT_MAX = 4 * 1024 * 1024,
    SILENCE_MS = 2 * SECOND_MS,
    PAUSE_MIN_MS = 100,
    PAUSE_MAX_MS = 2 * SECOND_MS,
};

/* The commands that open a connection, in their order. */
enum greeting {
    GREETING_AUTH = 1 << 0,
    GREETING_SELECT = 1 << 1,
    GREETING_PROBE = 1 << 2,
};

struct redis {
    struct event_base *base;
    const struct redis_url *url;
    const char *probe_key;
    struct dialer *dialer; /* NULL for a Unix socket. */
    struct locator *locator;
    struct dial_request dial;
    struct bufferevent *socket;
    struct resp_reader *reader;
    unsigned greetings; /* The greetings whose replies are still to come. */
    /* Commands that wait until the greetings have succeeded. If SELECT failed, they would otherwise
     * go to the wrong database. */
    struct evbuffer *early;
    struct list calls;
    size_t call_count;
    enum redis_state state;
    struct error reason;
    struct timer silence;
    struct timer retry;
    int64_t pause_ms;
};

static struct redis_call *next_call(struct redis *redis)
{
    struct list *node = list_shift(&redis->calls);
    redis->call_count -= node != NULL;
    return node ? CONTAINER_OF(node, struct redis_call, node) : NULL;
}

static void hang_up(struct redis *redis)
{
    redis->state = REDIS_DOWN;
    timer_stop(&redis->silence);
    dial_request_cancel(&redis->dial);
    if (redis->socket)
        tls_close(redis->socket);
    resp_reader_free(redis->reader);
    redis->socket = NULL;
    redis->reader = NULL;
    for (struct redis_call *call; (call = next_call(redis));)
        call->done(call, NULL);
}

static void fail(struct redis *redis, const char *reason)
{
    error_format(&redis->reason, "%s", reason);
    text_make_printable(redis->reason.text);
    if (redis->state != REDIS_DOWN)
        log_warn("shared_cache_down", "server", redis->url->endpoint.label, "reason",
                 redis->reason.text);
    hang_up(redis);
    evbuffer_drain(redis->early, SIZE_MAX);
    timer_start(&redis->retry, redis->pause_ms);
    redis->pause_ms = MIN(2 * redis->pause_ms, PAUSE_MAX_MS);
}

/* Handles the reply to the next greeting. An error from AUTH is not passed on, because a server
 * that lacks that command quotes it back, password and all. */
static bool take_greeting(struct redis *redis, const struct resp_reply *reply, struct error *error)
{
    bool is_auth = redis->greetings & GREETING_AUTH;
    redis->greetings &= redis->greetings - 1;
    if (reply->kind == RESP_ERROR && text_after(reply->text, "DENIED "))
        return FAIL(error, "it is in protected mode; give it a password");
    if (reply->kind == RESP_ERROR)
        return FAIL(error, "%s", is_auth ? "the user or the password is refused" : reply->text);
    if (redis->greetings)
        return true;
    redis->state = REDIS_UP;
    redis->pause_ms = PAUSE_MIN_MS;
    log_info("shared_cache_up", "server", redis->url->endpoint.label);
    return bufferevent_write_buffer(redis->socket, redis->early) == 0 || FAIL(error, OUT_OF_MEMORY);
}

static bool take_reply(struct redis *redis, const struct resp_reply *reply, struct error *error)
{
    if (reply->kind == RESP_BROKEN)
        return FAIL(error, "%s", reply->text);
    if (redis->greetings)
        return take_greeting(redis, reply, error);
    struct redis_call *call = next_call(redis);
    if (!call)
        return FAIL(error, "it sent a reply that nobody asked for");
    call->done(call, reply);
    return true;
}

static void on_readable(struct bufferevent *socket, void *context)
{
    struct redis *redis = context;
    struct resp_reply reply;
    struct error error;
    bool has_progress = false;
    while ((reply = resp_read(redis->reader, bufferevent_get_input(socket))).kind !=
           RESP_INCOMPLETE) {
        if (!take_reply(redis, &reply, &error)) {
            fail(redis, error.text);
            return;
        }
        has_progress = true;
    }
    if (!redis->greetings && redis->call_count == 0)
        timer_stop(&redis->silence);
    else if (has_progress)
        timer_start(&redis->silence, SILENCE_MS);
}

static void on_event(struct bufferevent *socket, short events, void *context)
{
    struct error reason;
    tls_explain(socket, events, &reason);
    fail(context, reason.text);
}

static void on_silence(void *context)
{
    fail(context, "it does not answer");
}

static bool greet(struct redis *redis)
{
    const struct redis_url *url = redis->url;
    struct evbuffer *out = bufferevent_get_output(redis->socket);
    struct number_text database = number_text(url->database);
    struct bytes auth[] = {bytes_of_text("AUTH"),
                           bytes_of_text(*url->user ? url->user : url->password),
                           bytes_of_text(url->password)};
    struct bytes select[] = {bytes_of_text("SELECT"), bytes_of_text(database.text)};
    struct bytes probe[] = {bytes_of_text("GET"), bytes_of_text(redis->probe_key)};
    redis->greetings = (*url->user || *url->password ? GREETING_AUTH : 0U) |
                       (url->database ? GREETING_SELECT : 0U) | GREETING_PROBE;
    return (!(redis->greetings & GREETING_AUTH) || resp_write(out, auth, *url->user ? 3 : 2)) &&
           (!(redis->greetings & GREETING_SELECT) || resp_write(out, select, COUNT_OF(select))) &&
           resp_write(out, probe, COUNT_OF(probe));
}

static void on_dialed(void *context, const struct dial_result *result)
{
    struct redis *redis = context;
    if (!(redis->socket = result->socket)) {
        fail(redis, result->reason);
        return;
    }
    bufferevent_setcb(redis->socket, on_readable, NULL, on_event, redis);
    timer_start(&redis->silence, SILENCE_MS);
    if (!(redis->reader = resp_reader_new()) || !socket_set_reading(redis->socket, true) ||
        !greet(redis))
        fail(redis, OUT_OF_MEMORY);
}

/* A Unix socket connects at once, or not at all. */
static void connect_by_path(struct redis *redis)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    memcpy(address.sun_path, redis->url->socket_path, sizeof address.sun_path);
    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd >= 0 && connect(fd, (struct sockaddr *)&address, sizeof address) == 0) {
        on_dialed(redis, &(struct dial_result){.socket = plain_socket(redis->base, fd),
                                               .reason = OUT_OF_MEMORY});
        return;
    }
    fail(redis, strerror(errno));
    if (fd >= 0)
        close(fd);
}

static void on_retry(void *context)
{
    struct redis *redis = context;
    if (redis->dialer)
        dialer_start(redis->dialer, &redis->dial);
    else
        connect_by_path(redis);
}

static bool prepare_dialer(struct redis *redis, struct registry *registry, struct error *error)
{
    const struct endpoint *endpoint = &redis->url->endpoint;
    redis->dialer = client_tls_new_dialer(&registry->tls, redis->base, endpoint, error);
    if (!redis->dialer ||
        !locator_enter_configured(registry->redirects, &dns_root, endpoint, error))
        return false;
    dialer_set_interface(redis->dialer, endpoint->interface);
    redis->locator = locator_new(registry->pool, &registry->settings.bootstrap, &dns_root, endpoint,
                                 redis->dialer, error);
    return redis->locator != NULL;
}

struct redis *redis_new(struct registry *registry, const struct redis_url *url,
                        const char *probe_key, struct error *error)
{
    struct redis *redis = error_if_null(error, malloc(sizeof *redis));
    if (!redis)
        return NULL;
    *redis = (struct redis){.base = registry->pool->transports.base,
                            .url = url,
                            .probe_key = probe_key,
                            .pause_ms = PAUSE_MIN_MS};
    list_init(&redis->calls);
    dial_request_init(&redis->dial, on_dialed, redis);
    timer_init(&redis->silence, redis->base, on_silence, redis);
    timer_init(&redis->retry, redis->base, on_retry, redis);
    if (!(redis->early = error_if_null(error, evbuffer_new())) ||
        (!*url->socket_path && !prepare_dialer(redis, registry, error))) {
        redis_free(redis);
        return NULL;
    }
    timer_start(&redis->retry, 0);
    return redis;
}

void redis_free(struct redis *redis)
{
    if (!redis)
        return;
    timer_stop(&redis->retry);
    hang_up(redis);
    locator_free(redis->locator);
    dialer_free(redis->dialer);
    if (redis->early)
        evbuffer_free(redis->early);
    free(redis);
}

enum redis_state redis_state(const struct redis *redis)
{
    return redis->state;
}

const char *redis_reason(const struct redis *redis)
{
    return redis->reason.text;
}

bool redis_send(struct redis *redis, struct redis_call *call, const struct bytes *words,
                size_t count)
{
    struct evbuffer *out =
        redis->state == REDIS_UP ? bufferevent_get_output(redis->socket) : redis->early;
    if (redis->state == REDIS_DOWN || redis->call_count == CALLS_MAX ||
        evbuffer_get_length(out) > UNSENT_MAX || !resp_write(out, words, count))
        return false;
    list_append(&redis->calls, &call->node);
    redis->call_count++;
    if (!timer_is_running(&redis->silence))
        timer_start(&redis->silence, SILENCE_MS);
    return true;
}

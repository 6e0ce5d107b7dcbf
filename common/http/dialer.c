/* Starts connection attempts one after another, and keeps the first that finishes its handshake. */
#include "common/http/dialer.h"

#include "common/base/clock.h"
#include "common/base/log.h"
#include "common/base/loop/sockets.h"
#include "common/base/loop/timer.h"
#include "common/http/address_order.h"

#include <errno.h>
#include <event2/bufferevent_ssl.h>
#include <openssl/ssl.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    ATTEMPTS_MAX = 8,
    STAGGER_MS = 250, /* RFC 8305 section 5 */
    /* A demoted address connects quickly but does not serve, so it would win an ordinary race
     * again. The other addresses get this longer head start. */
    DEMOTED_STAGGER_MS = SECOND_MS,
    /* Once every address has been tried, the dialer waits this long and starts over, because a
     * hanging attempt may date from an outage that has ended. The old attempts stay, since the link
     * may only be slow. */
    ROUND_MS = 3 * SECOND_MS,
    GIVE_UP_MS = 10 * SECOND_MS,
    PAUSE_AFTER_FAILURE_MS = 200,
};

struct attempt {
    struct dialer *dialer;
    struct address address;
    int fd;
    size_t target;                 /* Behind a proxy: which of the server's addresses it is for. */
    struct tunnel *tunnel;         /* Set while the proxy is asked. */
    struct event *connecting;      /* Set during that and during the TCP handshake, */
    struct bufferevent *handshake; /* and this during that of TLS. */
    int64_t phase_started_us;
};

struct dialer {
    struct event_base *base;
    struct tls_peer tls;
    struct address_order order;
    /* The address of the latest connection, until that address is demoted or a dial fails. */
    struct address last;
    const char *interface;     /* Empty for any. */
    struct dial_tunnel tunnel; /* Zeros without a proxy. */
    size_t first_target;
    struct ration ration;
    struct list requests;
    void (*locate)(void *context);
    void (*on_proven)(void *context, const struct address *address);
    void *locate_context;
    void (*on_close)(void *context);
    void *close_context;

    bool has_small_segments;
    bool is_dialing;
    size_t next_address;
    struct attempt attempts[ATTEMPTS_MAX];
    struct timer step;
    struct timer give_up;
    int64_t failed_at_ms;
    enum dial_trouble trouble; /* The most telling trouble that any address has had. */
    struct error reason;
};

static bool is_live(const struct attempt *attempt)
{
    return attempt->connecting || attempt->handshake;
}

static size_t count_targets(const struct dialer *dialer)
{
    return dialer->tunnel.settings ? dialer->tunnel.addresses->count : 0;
}

/* A round of attempts tries each of the dialer's addresses. If those are a proxy's, it does so for
 * each address of the server. */
static size_t round_size(const struct dialer *dialer)
{
    return dialer->order.list.count * MAX(count_targets(dialer), 1);
}

static bool is_next_demoted(const struct dialer *dialer)
{
    return address_order_is_demoted(&dialer->order,
                                    dialer->next_address % dialer->order.list.count);
}

static void abandon(struct attempt *attempt)
{
    free(attempt->tunnel);
    attempt->tunnel = NULL;
    if (attempt->connecting) {
        event_free(attempt->connecting);
        close(attempt->fd);
    }
    if (attempt->handshake)
        bufferevent_free(attempt->handshake);
    attempt->connecting = NULL;
    attempt->handshake = NULL;
}

static void stop(struct dialer *dialer)
{
    for (size_t i = 0; i < ATTEMPTS_MAX; i++) {
        if (dialer->attempts[i].handshake) /* Or the kernel would resend its hello for minutes. */
            socket_reset_on_close(dialer->attempts[i].fd);
        abandon(&dialer->attempts[i]);
    }
    timer_stop(&dialer->step);
    timer_stop(&dialer->give_up);
    dialer->is_dialing = false;
}

static void start(struct dialer *dialer)
{
    if (dialer->is_dialing)
        return;
    dialer->is_dialing = true;
    dialer->next_address = 0;
    dialer->trouble = DIAL_UNANSWERED;
    error_format(&dialer->reason, "connecting%s timed out",
                 dialer->tunnel.settings ? " to the proxy" : "");
    timer_start(&dialer->give_up, GIVE_UP_MS);
    timer_start(&dialer->step, dialer->failed_at_ms + PAUSE_AFTER_FAILURE_MS - clock_now_ms());
}

static struct dial_request *take_request(struct list *requests)
{
    struct list *node = list_shift(requests);
    return node ? CONTAINER_OF(node, struct dial_request, node) : NULL;
}

static void on_give_up(void *context)
{
    struct dialer *dialer = context;
    struct error reason = dialer->reason;
    stop(dialer);
    dialer->failed_at_ms = clock_now_ms();
    dialer->last.any.sa_family = AF_UNSPEC;
    if (dialer->locate && dialer->order.list.count > 0)
        dialer->locate(dialer->locate_context);
    struct list failed;
    list_init(&failed);
    list_splice(&failed, &dialer->requests);
    for (struct dial_request *request; (request = take_request(&failed));)
        request->callback(request->context, &(struct dial_result){.reason = reason.text});
}

static void note_trouble(const struct attempt *attempt, enum dial_trouble trouble,
                         const char *reason)
{
    struct dialer *dialer = attempt->dialer;
    if (trouble < dialer->trouble)
        return;
    dialer->trouble = trouble;
    const char *role = !dialer->tunnel.settings   ? ""
                       : trouble > DIAL_NO_TUNNEL ? "through the proxy "
                                                  : "the proxy ";
    error_format(&dialer->reason, "%s%s%s %s", role, address_text(&attempt->address).text,
                 trouble == DIAL_NO_TUNNEL ? "" : ":", reason);
}

static void attempt_failed(struct attempt *attempt, enum dial_trouble trouble, const char *reason)
{
    struct dialer *dialer = attempt->dialer;
    note_trouble(attempt, trouble, reason);
    abandon(attempt);

    bool any_is_live = false;
    for (size_t i = 0; i < ATTEMPTS_MAX; i++)
        any_is_live |= is_live(&dialer->attempts[i]);
    bool has_next = dialer->next_address < round_size(dialer);
    if (has_next && !(any_is_live && is_next_demoted(dialer)))
        timer_fire_soon(&dialer->step);
    else if (!any_is_live)
        timer_fire_soon(&dialer->give_up);
}

static void attempt_won(struct attempt *attempt, struct bufferevent *socket)
{
    struct dialer *dialer = attempt->dialer;
    const SSL *ssl = bufferevent_openssl_get_ssl(socket);
    log_debug("connected", "address", address_text(&attempt->address).text, "resumed",
              ssl && SSL_session_reused(ssl) ? "yes" : "no");
    struct dial_result result = {socket, clock_now_us() - attempt->phase_started_us, NULL};
    attempt->handshake = NULL;
    address_order_promote(&dialer->order, &attempt->address);
    dialer->last = attempt->address;
    dialer->first_target = attempt->target;
    dialer->trouble = DIAL_IS_FINE;
    stop(dialer);
    if (ssl && dialer->on_proven)
        dialer->on_proven(dialer->locate_context, &dialer->last);
    struct dial_request *request = take_request(&dialer->requests);
    if (!list_is_empty(&dialer->requests))
        start(dialer);
    if (request)
        request->callback(request->context, &result);
    else
        tls_close(socket);
}

static void on_handshake_event(struct bufferevent *socket, short events, void *context)
{
    if (events == BEV_EVENT_CONNECTED) {
        attempt_won(context, socket);
        return;
    }
    struct error reason;
    bool is_by_tls = tls_explain(socket, events, &reason);
    if (!is_by_tls)
        error_prefix(&reason, "the TLS handshake was cut off");
    attempt_failed(context, is_by_tls ? DIAL_HANDSHAKE_REFUSED : DIAL_HANDSHAKE_CUT, reason.text);
}

/* Gives the connected descriptor to a buffered socket. */
static struct bufferevent *wrap(struct attempt *attempt)
{
    struct dialer *dialer = attempt->dialer;
    socket_watch_peer(attempt->fd);
    struct bufferevent *socket = dialer->tls.context
                                     ? tls_client_socket(dialer->base, &dialer->tls, attempt->fd)
                                     : plain_socket(dialer->base, attempt->fd);
    event_free(attempt->connecting);
    attempt->connecting = NULL;
    return socket;
}

static void reach_server(struct attempt *attempt)
{
    struct bufferevent *socket = wrap(attempt);
    if (!socket) {
        attempt_failed(attempt, DIAL_REFUSED, strerror(ENOMEM));
    } else if (attempt->dialer->tls.context) {
        note_trouble(attempt, DIAL_HANDSHAKE_HANGS, "TCP connects, but the TLS handshake hangs");
        attempt->handshake = socket;
        attempt->phase_started_us = clock_now_us();
        bufferevent_setcb(socket, NULL, NULL, on_handshake_event, attempt);
    } else {
        attempt_won(attempt, socket);
    }
}

static void on_proxy_reply(evutil_socket_t fd, short events, void *context)
{
    (void)events;
    struct attempt *attempt = context;
    struct error reason;
    enum tunnel_progress progress = tunnel_advance(attempt->tunnel, fd, &reason);
    if (progress == TUNNEL_FAILED) {
        attempt_failed(attempt, DIAL_NO_TUNNEL, reason.text);
    } else if (progress == TUNNEL_IS_OPEN) {
        free(attempt->tunnel);
        attempt->tunnel = NULL;
        reach_server(attempt);
    } else if (event_add(attempt->connecting, NULL) != 0) {
        attempt_failed(attempt, DIAL_REFUSED, strerror(ENOMEM));
    }
}

static void ask_proxy(struct attempt *attempt)
{
    struct dialer *dialer = attempt->dialer;
    const struct dial_tunnel *way = &dialer->tunnel;
    if (!(attempt->tunnel = calloc(1, sizeof *attempt->tunnel)) ||
        event_assign(attempt->connecting, dialer->base, attempt->fd, EV_READ, on_proxy_reply,
                     attempt) != 0) {
        attempt_failed(attempt, DIAL_REFUSED, strerror(ENOMEM));
        return;
    }
    attempt->tunnel->settings = way->settings;
    attempt->tunnel->target = (struct tunnel_target){
        way->addresses->count > 0 ? &way->addresses->items[attempt->target] : NULL, way->host,
        way->port};
    if (dialer->trouble < DIAL_NO_TUNNEL)
        note_trouble(attempt, DIAL_NO_TUNNEL, "hangs, or gets no answer from the server");
    on_proxy_reply(attempt->fd, 0, attempt);
}

static void on_connected(evutil_socket_t fd, short events, void *context)
{
    (void)events;
    struct attempt *attempt = context;
    int cause = 0;
    if (getsockopt(fd, SOL_SOCKET, SO_ERROR, &cause, &(socklen_t){sizeof cause}) != 0)
        cause = errno;
    if (cause != 0)
        attempt_failed(attempt, DIAL_REFUSED, strerror(cause));
    else if (attempt->dialer->tunnel.settings)
        ask_proxy(attempt);
    else
        reach_server(attempt);
}

static void attempt_start(struct attempt *attempt)
{
    const struct address *address = &attempt->address;
    int fd = socket(address->any.sa_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    attempt->fd = fd;
    attempt->phase_started_us = clock_now_us();
    if (fd >= 0 && socket_bind_interface(fd, attempt->dialer->interface) &&
        socket_set_interactive(fd) &&
        (!attempt->dialer->has_small_segments || socket_use_small_segments(fd)) &&
        (socket_connect(fd, address) == 0 || errno == EINPROGRESS))
        attempt->connecting = event_new(attempt->dialer->base, fd, EV_WRITE, on_connected, attempt);
    if (attempt->connecting && event_add(attempt->connecting, NULL) == 0)
        return;

    int cause = errno;
    if (!attempt->connecting && fd >= 0)
        close(fd);
    attempt_failed(attempt, DIAL_REFUSED, strerror(cause));
}

/* A free slot, or else that of the attempt that has hung longest. */
static struct attempt *claim_attempt(struct dialer *dialer)
{
    struct attempt *choice = dialer->attempts;
    for (size_t i = 1; i < ATTEMPTS_MAX && is_live(choice); i++) {
        struct attempt *other = &dialer->attempts[i];
        if (!is_live(other) || other->phase_started_us < choice->phase_started_us)
            choice = other;
    }
    abandon(choice);
    choice->dialer = dialer;
    return choice;
}

static int64_t wait_before_next_ms(const struct dialer *dialer)
{
    if (dialer->next_address >= round_size(dialer))
        return ROUND_MS;
    return is_next_demoted(dialer) ? DEMOTED_STAGGER_MS : STAGGER_MS;
}

static void on_step(void *context)
{
    struct dialer *dialer = context;
    if (dialer->order.list.count == 0) {
        if (dialer->locate)
            dialer->locate(dialer->locate_context);
        return;
    }
    if (dialer->next_address >= round_size(dialer))
        dialer->next_address = 0;
    struct attempt *attempt = claim_attempt(dialer);
    size_t pass = dialer->next_address / dialer->order.list.count;
    attempt->target = (dialer->first_target + pass) % MAX(count_targets(dialer), 1);
    attempt->address = dialer->order.list.items[dialer->next_address++ % dialer->order.list.count];
    timer_start(&dialer->step, wait_before_next_ms(dialer));
    attempt_start(attempt);
}

struct dialer *dialer_new(struct event_base *base, const struct tls_peer *tls)
{
    struct dialer *dialer = calloc(1, sizeof *dialer);
    if (!dialer)
        return NULL;
    dialer->base = base;
    dialer->interface = "";
    list_init(&dialer->requests);
    if (tls)
        dialer->tls = *tls;
    timer_init(&dialer->step, base, on_step, dialer);
    timer_init(&dialer->give_up, base, on_give_up, dialer);
    return dialer;
}

void dialer_free(struct dialer *dialer)
{
    if (!dialer)
        return;
    stop(dialer);
    tls_peer_release(&dialer->tls);
    free(dialer);
}

void dialer_set_interface(struct dialer *dialer, const char *interface)
{
    dialer->interface = interface;
}

void dialer_use_tunnel(struct dialer *dialer, const struct dial_tunnel *tunnel)
{
    dialer->tunnel = *tunnel;
}

void dialer_use_small_segments(struct dialer *dialer)
{
    dialer->has_small_segments = true;
}

void dialer_on_proven(struct dialer *dialer,
                      void (*on_proven)(void *context, const struct address *address))
{
    dialer->on_proven = on_proven;
}

void dialer_on_idle_close(struct dialer *dialer, void (*on_close)(void *context), void *context)
{
    dialer->on_close = on_close;
    dialer->close_context = context;
}

void dialer_note_idle_close(struct dialer *dialer)
{
    if (dialer->on_close)
        dialer->on_close(dialer->close_context);
}

void dialer_on_lost(struct dialer *dialer, void (*locate)(void *context), void *context)
{
    dialer->locate = locate;
    dialer->locate_context = context;
}

void dialer_set_addresses(struct dialer *dialer, const struct address_list *addresses)
{
    address_order_set(&dialer->order, addresses);
    dialer->next_address = 0;
    if (dialer->is_dialing)
        timer_fire_soon(&dialer->step);
}

enum dial_trouble dialer_trouble(const struct dialer *dialer, const char **reason)
{
    if (dialer->trouble != DIAL_IS_FINE)
        *reason = dialer->reason.text;
    return dialer->trouble;
}

struct ration *dialer_ration(struct dialer *dialer)
{
    return &dialer->ration;
}

size_t dialer_address_count(const struct dialer *dialer)
{
    return round_size(dialer);
}

bool dialer_demote_last(struct dialer *dialer)
{
    if (dialer->last.any.sa_family == AF_UNSPEC || round_size(dialer) < 2)
        return false;
    dialer->first_target++;
    log_info("address_failed", "address", address_text(&dialer->last).text);
    if (dialer->order.list.count > 1)
        address_order_demote(&dialer->order, &dialer->last);
    dialer->last.any.sa_family = AF_UNSPEC;
    return true;
}

void dialer_no_addresses(struct dialer *dialer, const char *reason)
{
    if (!dialer->is_dialing || dialer->order.list.count > 0)
        return;
    error_format(&dialer->reason, "%s", reason);
    timer_fire_soon(&dialer->give_up);
}

void dial_request_init(struct dial_request *request, dial_callback *callback, void *context)
{
    *request = (struct dial_request){.callback = callback, .context = context};
    list_init(&request->node);
}

void dialer_start(struct dialer *dialer, struct dial_request *request)
{
    if (list_is_empty(&request->node))
        list_append(&dialer->requests, &request->node);
    start(dialer);
}

void dial_request_cancel(struct dial_request *request)
{
    list_remove(&request->node);
}

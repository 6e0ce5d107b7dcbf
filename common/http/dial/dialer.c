/* Starts connection attempts one after another, and keeps the first that finishes its handshake. */
#include "common/http/dial/dialer.h"

#include "common/base/clock.h"
#include "common/base/log.h"
#include "common/base/loop/timer.h"
#include "common/http/dial/address_order.h"
#include "common/http/dial/attempt.h"

#include <event2/bufferevent_ssl.h>
#include <openssl/ssl.h>
#include <stdlib.h>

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
    /* A sibling has TCP to fall back on. This leaves QUIC the time to send its hello twice. */
    SIBLING_GIVE_UP_MS = 2900,
    PAUSE_AFTER_FAILURE_MS = 200,
};

/* What a dialer shares with its sibling. */
struct server {
    struct tls_peer tls;
    struct address_order order;
    void (*locate)(void *context);
    void (*on_proven)(void *context, const struct address *address);
    void *locate_context;
    void (*on_close)(void *context);
    void *close_context;
};

struct dialer {
    struct dial_way way;
    struct server *server;
    struct dialer *sibling; /* NULL until it is needed. */
    struct dialer *in_use;  /* This dialer, or its sibling. */
    /* The address of the latest connection, until that address is demoted or a dial fails. */
    struct address last;
    size_t first_target;
    struct list requests;

    bool is_sibling;
    bool is_dialing;
    size_t next_address;
    struct attempt attempts[ATTEMPTS_MAX];
    struct timer step;
    struct timer give_up;
    int64_t failed_at_ms;
    enum dial_trouble trouble; /* The most telling trouble that any address has had. */
    struct error reason;
};

static struct dialer *dialer_of(const struct attempt *attempt)
{
    return CONTAINER_OF(attempt->way, struct dialer, way);
}

static size_t count_targets(const struct dialer *dialer)
{
    return dialer->way.tunnel.settings ? dialer->way.tunnel.addresses->count : 0;
}

/* A round of attempts tries each of the dialer's addresses. If those are a proxy's, it does so for
 * each address of the server. */
static size_t round_size(const struct dialer *dialer)
{
    return dialer->server->order.list.count * MAX(count_targets(dialer), 1);
}

static bool is_next_demoted(const struct dialer *dialer)
{
    return address_order_is_demoted(&dialer->server->order,
                                    dialer->next_address % dialer->server->order.list.count);
}

static void stop(struct dialer *dialer)
{
    for (size_t i = 0; i < ATTEMPTS_MAX; i++)
        attempt_abandon(&dialer->attempts[i]);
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
                 dialer->way.tunnel.settings ? " to the proxy"
                 : dialer->way.quic_protocol ? " by QUIC"
                                             : "");
    timer_start(&dialer->give_up, dialer->is_sibling ? SIBLING_GIVE_UP_MS : GIVE_UP_MS);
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
    /* If a sibling fails, UDP is more likely to blame than the addresses. */
    if (dialer->server->locate && dialer->server->order.list.count > 0 && !dialer->is_sibling)
        dialer->server->locate(dialer->server->locate_context);
    struct list failed;
    list_init(&failed);
    list_splice(&failed, &dialer->requests);
    for (struct dial_request *request; (request = take_request(&failed));)
        request->callback(request->context, &(struct dial_result){.reason = reason.text});
}

static void note_trouble(const struct attempt *attempt, enum dial_trouble trouble,
                         const char *reason)
{
    struct dialer *dialer = dialer_of(attempt);
    if (trouble < dialer->trouble)
        return;
    dialer->trouble = trouble;
    const char *role = !dialer->way.tunnel.settings ? ""
                       : trouble > DIAL_NO_TUNNEL   ? "through the proxy "
                                                    : "the proxy ";
    error_format(&dialer->reason, "%s%s%s %s", role, address_text(&attempt->address).text,
                 trouble == DIAL_NO_TUNNEL ? "" : ":", reason);
}

/* What another attempt has failed with tells more than that this one hangs at the same point. */
void attempt_hangs(const struct attempt *attempt, enum dial_trouble trouble, const char *reason)
{
    if (trouble > dialer_of(attempt)->trouble)
        note_trouble(attempt, trouble, reason);
}

void attempt_failed(struct attempt *attempt, enum dial_trouble trouble, const char *reason)
{
    struct dialer *dialer = dialer_of(attempt);
    note_trouble(attempt, trouble, reason);
    attempt_abandon(attempt);

    bool any_is_live = false;
    for (size_t i = 0; i < ATTEMPTS_MAX; i++)
        any_is_live |= attempt_is_live(&dialer->attempts[i]);
    bool has_next = dialer->next_address < round_size(dialer);
    if (has_next && !(any_is_live && is_next_demoted(dialer)))
        timer_fire_soon(&dialer->step);
    else if (!any_is_live)
        timer_fire_soon(&dialer->give_up);
}

void attempt_won(struct attempt *attempt, struct bufferevent *socket, struct quic *quic)
{
    struct dialer *dialer = dialer_of(attempt);
    const SSL *ssl = HAVE_QUIC && quic ? quic_tls(quic) : bufferevent_openssl_get_ssl(socket);
    log_debug("connected", "address", address_text(&attempt->address).text, "resumed",
              ssl && SSL_session_reused(ssl) ? "yes" : "no", "by", quic ? "QUIC" : "TCP");
    struct dial_result result = {socket, quic, clock_now_us() - attempt->phase_started_us, NULL};
    dialer->way.facts.handshake_us = result.round_trip_us;
    attempt->handshake = NULL;
    attempt->quic = NULL;
    address_order_promote(&dialer->server->order, &attempt->address);
    dialer->last = attempt->address;
    dialer->first_target = attempt->target;
    dialer->trouble = DIAL_IS_FINE;
    stop(dialer);
    if (ssl && dialer->server->on_proven)
        dialer->server->on_proven(dialer->server->locate_context, &dialer->last);
    struct dial_request *request = take_request(&dialer->requests);
    if (!list_is_empty(&dialer->requests))
        start(dialer);
    if (request)
        request->callback(request->context, &result);
    else
        dial_result_close(&result);
}

void dial_result_close(const struct dial_result *result)
{
    if (HAVE_QUIC && result->quic)
        quic_close(result->quic);
    else
        tls_close(result->socket);
}

/* A free slot, or else that of the attempt that has hung longest. */
static struct attempt *claim_attempt(struct dialer *dialer)
{
    struct attempt *choice = dialer->attempts;
    for (size_t i = 1; i < ATTEMPTS_MAX && attempt_is_live(choice); i++) {
        struct attempt *other = &dialer->attempts[i];
        if (!attempt_is_live(other) || other->phase_started_us < choice->phase_started_us)
            choice = other;
    }
    attempt_abandon(choice);
    choice->way = &dialer->way;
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
    if (dialer->server->order.list.count == 0) {
        if (dialer->server->locate)
            dialer->server->locate(dialer->server->locate_context);
        return;
    }
    if (dialer->next_address >= round_size(dialer))
        dialer->next_address = 0;
    struct attempt *attempt = claim_attempt(dialer);
    size_t pass = dialer->next_address / dialer->server->order.list.count;
    attempt->target = (dialer->first_target + pass) % MAX(count_targets(dialer), 1);
    attempt->address =
        dialer->server->order.list.items[dialer->next_address++ % dialer->server->order.list.count];
    timer_start(&dialer->step, wait_before_next_ms(dialer));
    attempt_start(attempt);
}

static struct dialer *new_for(struct server *server, struct event_base *base)
{
    struct dialer *dialer = server ? calloc(1, sizeof *dialer) : NULL;
    if (!dialer)
        return NULL;
    dialer->way = (struct dial_way){.base = base, .tls = &server->tls, .interface = ""};
    dialer->server = server;
    dialer->in_use = dialer;
    list_init(&dialer->requests);
    timer_init(&dialer->step, base, on_step, dialer);
    timer_init(&dialer->give_up, base, on_give_up, dialer);
    return dialer;
}

struct dialer *dialer_new(struct event_base *base, const struct tls_peer *tls)
{
    struct server *server = calloc(1, sizeof *server);
    struct dialer *dialer = new_for(server, base);
    if (!dialer)
        free(server);
    else if (tls)
        server->tls = *tls;
    return dialer;
}

void dialer_free(struct dialer *dialer)
{
    if (!dialer)
        return;
    if (HAVE_QUIC && dialer->sibling) {
        stop(dialer->sibling);
        free(dialer->sibling);
    }
    stop(dialer);
    tls_peer_release(&dialer->server->tls);
    free(dialer->server);
    free(dialer);
}

void dialer_use_quic(struct dialer *dialer, const char *protocol)
{
    dialer->way.quic_protocol = protocol;
}

struct dialer *dialer_sibling(struct dialer *dialer)
{
    if (!dialer->sibling && (dialer->sibling = new_for(dialer->server, dialer->way.base))) {
        dialer->sibling->way.interface = dialer->way.interface;
        dialer->sibling->way.quic_protocol = QUIC_HTTP3;
        dialer->sibling->way.facts.losses = dialer->way.facts.losses;
        dialer->sibling->is_sibling = true;
    }
    return dialer->sibling;
}

void dialer_rely_on_sibling(struct dialer *dialer, bool relies)
{
    dialer->in_use = relies ? dialer->sibling : dialer;
}

struct path_facts *dialer_facts(struct dialer *dialer)
{
    return &dialer->way.facts;
}

void dialer_set_interface(struct dialer *dialer, const char *interface)
{
    dialer->way.interface = interface;
}

void dialer_use_tunnel(struct dialer *dialer, const struct dial_tunnel *tunnel)
{
    dialer->way.tunnel = *tunnel;
}

void dialer_use_small_segments(struct dialer *dialer)
{
    dialer->way.has_small_segments = true;
}

void dialer_on_proven(struct dialer *dialer,
                      void (*on_proven)(void *context, const struct address *address))
{
    dialer->server->on_proven = on_proven;
}

void dialer_on_idle_close(struct dialer *dialer, void (*on_close)(void *context), void *context)
{
    dialer->server->on_close = on_close;
    dialer->server->close_context = context;
}

void dialer_note_idle_close(struct dialer *dialer)
{
    if (dialer->server->on_close)
        dialer->server->on_close(dialer->server->close_context);
}

void dialer_on_lost(struct dialer *dialer, void (*locate)(void *context), void *context)
{
    dialer->server->locate = locate;
    dialer->server->locate_context = context;
}

void dialer_set_addresses(struct dialer *dialer, const struct address_list *addresses)
{
    address_order_set(&dialer->server->order, addresses);
    for (; dialer; dialer = dialer->sibling) {
        dialer->next_address = 0;
        if (dialer->is_dialing)
            timer_fire_soon(&dialer->step);
    }
}

enum dial_trouble dialer_trouble(const struct dialer *dialer, const char **reason)
{
    dialer = dialer->in_use;
    if (dialer->trouble != DIAL_IS_FINE)
        *reason = dialer->reason.text;
    return dialer->trouble;
}

void dialer_note_working(struct dialer *dialer, const struct address *address)
{
    if (dialer->trouble == DIAL_IS_FINE || dialer->is_dialing)
        return;
    dialer->trouble = DIAL_IS_FINE;
    dialer->last = *address;
}

unsigned dialer_http_version(const struct dialer *dialer)
{
    return dialer->in_use->way.facts.http_version;
}

size_t dialer_address_count(const struct dialer *dialer)
{
    return round_size(dialer);
}

bool dialer_demote_last(struct dialer *dialer)
{
    dialer = dialer->in_use;
    if (dialer->last.any.sa_family == AF_UNSPEC || round_size(dialer) < 2)
        return false;
    dialer->first_target++;
    log_info("address_failed", "address", address_text(&dialer->last).text);
    if (dialer->server->order.list.count > 1)
        address_order_demote(&dialer->server->order, &dialer->last);
    dialer->last.any.sa_family = AF_UNSPEC;
    return true;
}

void dialer_no_addresses(struct dialer *dialer, const char *reason)
{
    for (; dialer && dialer->server->order.list.count == 0; dialer = dialer->sibling) {
        if (!dialer->is_dialing)
            continue;
        error_format(&dialer->reason, "%s", reason);
        timer_fire_soon(&dialer->give_up);
    }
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

/* Opens a connected socket for each question, on a random port that the kernel picks. */
#include "common/upstream/transports/udp.h"

#include "common/base/loop/sockets.h"
#include "common/base/loop/timer.h"
#include "common/dns/query.h"
#include "common/upstream/transports/stream.h"

#include <errno.h>
#include <openssl/rand.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    FIRST_RESEND_MS = 400,
    DATAGRAM_MAX = 4096, /* We advertise 1232, but some servers send more. */
};

struct udp {
    struct transport transport;
    const struct transport_context *context;
    struct address server;
    const char *interface;
    struct dialer *dialer; /* These two are made at the first truncated answer. */
    struct transport *tcp;
};

struct request {
    struct udp *udp;
    struct exchange *exchange;
    int fd;
    struct event *arrival;
    struct timer resend;
    int64_t resend_after_ms;
    uint16_t id;
    bool is_on_tcp;
    struct exchange by_tcp;
};

static struct udp *udp_of(struct transport *transport)
{
    return CONTAINER_OF(transport, struct udp, transport);
}

static void close_socket(struct request *request)
{
    timer_stop(&request->resend);
    if (request->arrival)
        event_free(request->arrival);
    if (request->fd >= 0)
        close(request->fd);
    request->arrival = NULL;
    request->fd = -1;
}

static void finish(struct request *request, const struct outcome *outcome)
{
    struct exchange *exchange = request->exchange;
    close_socket(request);
    free(request);
    exchange_finish(exchange, outcome);
}

static void fail(struct request *request, int cause)
{
    bool is_ours = cause == EMFILE || cause == ENFILE || cause == ENOMEM || cause == ENOBUFS;
    finish(request, &(struct outcome){.kind = is_ours ? OUTCOME_FAILED : OUTCOME_UNREACHABLE,
                                      .reason = strerror(cause)});
}

/* A server that is unreachable by TCP may still work by UDP, so it is not marked down. */
static void on_tcp_done(struct exchange *by_tcp, const struct outcome *outcome)
{
    struct outcome own = *outcome;
    if (own.kind == OUTCOME_UNREACHABLE)
        own.kind = OUTCOME_FAILED;
    finish(CONTAINER_OF(by_tcp, struct request, by_tcp), &own);
}

static void ask_by_tcp(struct request *request)
{
    struct udp *udp = request->udp;
    close_socket(request);
    if (!udp->dialer && (udp->dialer = dialer_new(udp->context->base, NULL))) {
        dialer_set_interface(udp->dialer, udp->interface);
        dialer_set_addresses(udp->dialer, &(struct address_list){1, {udp->server}});
    }
    if (udp->dialer && !udp->tcp)
        udp->tcp = stream_transport_new(udp->context, udp->dialer, false);
    request->by_tcp = exchange_below(request->exchange, on_tcp_done);
    request->is_on_tcp = udp->tcp && transport_send(udp->tcp, &request->by_tcp);
    if (!request->is_on_tcp)
        fail(request, ENOMEM);
}

/* A message with the wrong ID or question may be forged, so it is ignored, and the wait for the
 * real answer goes on. But an error or a truncated answer need not repeat the question. */
static bool is_our_answer(const struct request *request, struct bytes message)
{
    if (message.size < DNS_HEADER_SIZE || load_u16(message.data) != request->id)
        return false;
    return dns_message_answers(message, &request->exchange->question->key) ||
           (load_u16(message.data + DNS_AT_QUESTION_COUNT) == 0 &&
            load_u16(message.data + DNS_AT_FLAGS) & (DNS_RCODE_MASK | DNS_FLAG_TC));
}

static void on_arrival(evutil_socket_t fd, short events, void *context)
{
    (void)events;
    struct request *request = context;
    uint8_t room[DATAGRAM_MAX];
    ssize_t size = recv(fd, room, sizeof room, MSG_TRUNC);
    if (size < 0) {
        if (errno != EAGAIN && errno != EINTR)
            fail(request, errno);
        return;
    }
    struct bytes message = {room, MIN((size_t)size, sizeof room)};
    if (!is_our_answer(request, message))
        return;
    if ((size_t)size > sizeof room || load_u16(room + DNS_AT_FLAGS) & DNS_FLAG_TC) {
        ask_by_tcp(request);
        return;
    }
    struct outcome outcome =
        outcome_of_message(request->exchange, message, request->udp->context->buffer);
    finish(request, &outcome);
}

static bool open_socket(struct request *request)
{
    const struct address *server = &request->udp->server;
    request->fd = socket(server->any.sa_family, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (request->fd < 0 || !socket_bind_interface(request->fd, request->udp->interface) ||
        socket_connect(request->fd, server) != 0)
        return false;
    request->arrival = event_new(request->udp->context->base, request->fd, EV_READ | EV_PERSIST,
                                 on_arrival, request);
    return request->arrival && event_add(request->arrival, NULL) == 0;
}

static void transmit(void *context)
{
    struct request *request = context;
    uint8_t query[DNS_QUERY_MAX];
    size_t size = dns_question_write(request->exchange->question, request->id, false, query);
    if ((request->fd < 0 && !open_socket(request)) ||
        (send(request->fd, query, size, 0) < 0 && errno != EAGAIN)) {
        fail(request, errno);
        return;
    }
    timer_start(&request->resend, request->resend_after_ms);
    request->resend_after_ms *= 2;
}

static bool udp_send(struct transport *transport, struct exchange *exchange)
{
    struct request *request = calloc(1, sizeof *request);
    if (!request || RAND_bytes((unsigned char *)&request->id, sizeof request->id) != 1) {
        free(request);
        return false;
    }
    request->udp = udp_of(transport);
    request->exchange = exchange;
    request->fd = -1;
    request->resend_after_ms = FIRST_RESEND_MS;
    timer_init(&request->resend, request->udp->context->base, transmit, request);
    timer_fire_soon(&request->resend);
    exchange->state = request;
    return true;
}

static void udp_cancel(struct transport *transport, struct exchange *exchange)
{
    struct request *request = exchange->state;
    if (request->is_on_tcp)
        transport_cancel(udp_of(transport)->tcp, &request->by_tcp);
    close_socket(request);
    free(request);
}

static void udp_free(struct transport *transport)
{
    struct udp *udp = udp_of(transport);
    transport_free(udp->tcp);
    dialer_free(udp->dialer);
    free(udp);
}

struct transport *udp_transport_new(const struct transport_context *context,
                                    const struct address *server, const char *interface)
{
    static const struct transport_ops ops = {
        .send = udp_send, .cancel = udp_cancel, .free = udp_free};
    struct udp *udp = malloc(sizeof *udp);
    if (!udp)
        return NULL;
    *udp = (struct udp){
        .transport = {&ops}, .context = context, .server = *server, .interface = interface};
    return &udp->transport;
}

/* Reads queries with recvmmsg, runs the pipeline on each, and sends the replies with sendmmsg. */
#include "local/serve/listeners/udp.h"

#include "common/base/loop/binding.h"
#include "common/base/loop/sockets.h"
#include "common/dns/reply.h"

#include <errno.h>
#include <stdalign.h>
#include <stdlib.h>

enum {
    VECTOR = PIPELINE_EXPECTED_MAX,
    ROUNDS_MAX = 8, /* After this many reads in a row, the loop's other work gets a turn. */
    /* With this many queries, serve_burst() saves more than its two extra system calls cost. */
    BURST = 32,
    WATCH_RETRY_MS = 100,
    RECEIVE_BUFFER_BYTES = 1024 * 1024,
};

struct envelope {
    struct address peer;
    struct iovec vector;
    alignas(struct cmsghdr) uint8_t control[PACKET_INFO_SPACE];
};

/* The payloads are kept apart from the headers, so that a quiet daemon touches only the first page
 * of them. */
struct datagrams {
    struct mmsghdr headers[VECTOR];
    struct envelope envelopes[VECTOR];
    uint8_t bytes[VECTOR][DNS_UDP_MAX];
};

struct udp_listener {
    int fd; /* The binding's, or -1 while it has none. */
    bool is_v4;
    bool is_wildcard;
    struct address address;
    struct event_base *base;
    struct binding *binding;
    struct pipeline *pipeline;
    struct event *readable;
    struct timer watch_retry;
    struct timer flush;
    unsigned reply_count;
    struct datagrams queries;
    struct datagrams replies;
};

/* Truncates the reply, and sets TC. False if that did not make it smaller. */
static bool shrink(struct iovec *reply)
{
    size_t before = reply->iov_len;
    reply->iov_len = dns_reply_truncate(reply->iov_base, before);
    return reply->iov_len < before;
}

/* Sends the queued replies. A reply that is too large for the interface's MTU is truncated and sent
 * again with TC. Any other reply that cannot be sent is dropped, like a lost datagram, and the
 * client asks again. */
static void flush(void *context)
{
    struct udp_listener *listener = context;
    for (unsigned done = 0; done < listener->reply_count;) {
        int sent = sendmmsg(listener->fd, listener->replies.headers + done,
                            listener->reply_count - done, 0);
        if (sent > 0)
            done += (unsigned)sent;
        else if (errno != EMSGSIZE || !shrink(&listener->replies.envelopes[done].vector))
            done++;
    }
    listener->reply_count = 0;
}

/* The reply's bytes must be in the next free slot of `replies` already. */
static void queue_reply(struct udp_listener *listener, const struct client *client, size_t size)
{
    struct msghdr *header = &listener->replies.headers[listener->reply_count].msg_hdr;
    struct envelope *envelope = &listener->replies.envelopes[listener->reply_count];
    envelope->peer = client->peer;
    envelope->vector.iov_len = size;
    header->msg_namelen = address_size(&client->peer);
    if (listener->is_wildcard)
        packet_info_write(header, &client->asked, client->peer.any.sa_family == AF_INET);
    if (++listener->reply_count == VECTOR)
        flush(listener);
}

static void deliver(const struct client *client, struct bytes reply)
{
    struct udp_listener *listener = client->listener;
    memcpy(listener->replies.bytes[listener->reply_count], reply.data, reply.size);
    queue_reply(listener, client, reply.size);
    timer_fire_soon(&listener->flush);
}

static void prepare_to_receive(struct udp_listener *listener, size_t index)
{
    struct msghdr *header = &listener->queries.headers[index].msg_hdr;
    header->msg_namelen = sizeof(struct sockaddr_in6);
    header->msg_controllen =
        listener->is_wildcard ? sizeof listener->queries.envelopes->control : 0;
}

static void serve(struct udp_listener *listener, size_t count)
{
    struct bytes queries[VECTOR];
    for (size_t i = 0; i < count; i++)
        queries[i] =
            (struct bytes){listener->queries.bytes[i], listener->queries.headers[i].msg_len};
    if (count > 1)
        pipeline_expect(listener->pipeline, queries, count);

    struct moment moment = clock_moment();
    struct client client = {.deliver = deliver, .listener = listener};
    client_set_asked(&client, &listener->address);
    for (size_t i = 0; i < count; i++) {
        client.peer = listener->queries.envelopes[i].peer;
        if (listener->is_wildcard)
            packet_info_read(&listener->queries.headers[i].msg_hdr, &client.asked);
        prepare_to_receive(listener, i);

        size_t size = pipeline_serve(listener->pipeline, &client, queries[i], moment,
                                     listener->replies.bytes[listener->reply_count]);
        if (size != REPLY_NONE && size != REPLY_DEFERRED)
            queue_reply(listener, &client, size);
    }
    flush(listener);
}

static size_t receive(struct udp_listener *listener)
{
    int count = recvmmsg(listener->fd, listener->queries.headers, VECTOR, 0, NULL);
    return (size_t)MAX(count, 0);
}

/* Has the loop watch the socket again. That fails only while the kernel is short of memory, so it
 * is retried. */
static void watch(void *context)
{
    struct udp_listener *listener = context;
    if (event_add(listener->readable, NULL) != 0)
        timer_start(&listener->watch_retry, WATCH_RETRY_MS);
}

/* Each reply that is sent on a socket that epoll watches runs epoll's callback in the kernel, which
 * is 3% of the cost of a cache hit. So the socket is not watched during a burst. */
static void serve_burst(struct udp_listener *listener, size_t count)
{
    event_del(listener->readable);
    for (int round = 1; count > 0; round++) {
        serve(listener, count);
        count = count == VECTOR && round < ROUNDS_MAX ? receive(listener) : 0;
    }
    watch(listener);
}

static void on_readable(evutil_socket_t fd, short events, void *context)
{
    (void)fd, (void)events;
    struct udp_listener *listener = context;
    size_t count = receive(listener);
    if (count >= BURST)
        serve_burst(listener, count);
    else
        serve(listener, count);
}

static void datagrams_init(struct datagrams *datagrams)
{
    for (size_t i = 0; i < VECTOR; i++) {
        struct envelope *envelope = &datagrams->envelopes[i];
        struct msghdr *header = &datagrams->headers[i].msg_hdr;
        envelope->vector = (struct iovec){datagrams->bytes[i], DNS_UDP_MAX};
        header->msg_name = &envelope->peer;
        header->msg_iov = &envelope->vector;
        header->msg_iovlen = 1;
        header->msg_control = envelope->control;
    }
}

/* Sets the socket's options. The first two may fail without harm. SO_RCVBUF makes room for bursts.
 * With IP_PMTUDISC_INTERFACE the kernel never fragments a reply, and ignores ICMP's "packet too
 * big", which can be forged. It also leaves DF clear, so that a router on the way to a narrower
 * link fragments the reply instead of dropping it. IPv6 needs no such option, because every IPv6
 * link carries DNS_UDP_MAX. */
static bool configure(const struct udp_listener *listener)
{
    socket_set(listener->fd, SOL_SOCKET, SO_RCVBUF, RECEIVE_BUFFER_BYTES);
    if (listener->is_v4)
        socket_set(listener->fd, IPPROTO_IP, IP_MTU_DISCOVER, IP_PMTUDISC_INTERFACE);
    return !listener->is_wildcard || packet_info_enable(listener->fd, listener->is_v4);
}

static bool attach(void *context, int fd)
{
    struct udp_listener *listener = context;
    listener->fd = fd;
    listener->readable = event_new(listener->base, fd, EV_READ | EV_PERSIST, on_readable, listener);
    return listener->readable && configure(listener) && event_add(listener->readable, NULL) == 0;
}

static void detach(void *context)
{
    struct udp_listener *listener = context;
    flush(listener);
    timer_stop(&listener->watch_retry);
    if (listener->readable)
        event_free(listener->readable);
    listener->readable = NULL;
    listener->fd = -1;
}

struct udp_listener *udp_listener_new(struct event_base *base, const struct address *address,
                                      bool shared, struct pipeline *pipeline, struct error *error)
{
    struct udp_listener *listener = error_if_null(error, calloc(1, sizeof *listener));
    if (!listener)
        return NULL;
    listener->fd = -1;
    listener->base = base;
    listener->pipeline = pipeline;
    listener->is_v4 = address->any.sa_family == AF_INET;
    listener->address = *address;
    listener->is_wildcard = address_is_wildcard(address);
    timer_init(&listener->watch_retry, base, watch, listener);
    timer_init(&listener->flush, base, flush, listener);
    datagrams_init(&listener->queries);
    datagrams_init(&listener->replies);
    for (size_t i = 0; i < VECTOR; i++)
        prepare_to_receive(listener, i);

    struct binding_spec spec = {*address, SOCK_DGRAM, shared, attach, detach, listener};
    listener->binding = binding_new(base, &spec, error);
    if (listener->binding)
        return listener;
    free(listener);
    return NULL;
}

void udp_listener_free(struct udp_listener *listener)
{
    if (!listener)
        return;
    binding_free(listener->binding);
    timer_stop(&listener->flush);
    free(listener);
}

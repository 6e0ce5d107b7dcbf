/* Sends tracers, and stands in for a daemon that is not running to see whether they arrive.
 *
 * It uses plain sockets and not a transport, because it needs the AA flag of an answer, and a
 * transport clears that flag. */
#include "local/commands/lookup_trace.h"

#include "common/base/clock.h"
#include "common/base/loop/sockets.h"
#include "common/dns/reply.h"
#include "common/upstream/tracer.h"

#include <openssl/rand.h>
#include <poll.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    TRIES = 2,
    TRY_MS = SECOND_MS
};

struct tracing {
    struct pollfd sockets[ADDRESS_LIST_MAX + 1]; /* The stand-ins, and then the socket that asks. */
    size_t stand_in_count;
    /* Addresses that could not be bound, where a daemon may be running. */
    struct address_list taken;
    struct tracers tracers; /* Those that the stand-ins have seen. */
    bool is_authoritative;  /* Of the answer in `buffer`. */
    struct dns_buffer buffer;
};

static struct address loopback_for(const struct address *wildcard)
{
    struct address address = *wildcard;
    if (address.any.sa_family == AF_INET)
        address.v4.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
    else
        address.v6.sin6_addr = in6addr_loopback;
    return address;
}

static void stand_in(struct tracing *tracing, const struct address *address)
{
    struct address indexed;
    struct error ignored;
    if (!address_is_of_this_machine(address) || !address_with_index(address, &indexed))
        return;
    int fd = listen_socket(&indexed, SOCK_DGRAM, false, &ignored);
    struct address to_ask = address_is_wildcard(address) ? loopback_for(address) : *address;
    if (fd >= 0)
        tracing->sockets[tracing->stand_in_count++] = (struct pollfd){fd, POLLIN, 0};
    else
        address_list_add(&tracing->taken, &to_ask);
}

/* Reads a query from a stand-in, notes it if it is a tracer, and replies SERVFAIL so that the
 * forwarder need not wait for its timeout. A public source address may be forged, so it gets no
 * reply. */
static void fail_query(struct tracing *tracing, int fd)
{
    uint8_t in[DNS_UDP_MAX];
    uint8_t out[DNS_UDP_CLASSIC];
    struct address peer = {0};
    struct dns_query query;
    ssize_t size = recvfrom(fd, in, sizeof in, 0, &peer.any, &(socklen_t){sizeof peer.v6});
    if (size < 0 || !dns_query_parse(in, (size_t)size, &query) || query.rcode != DNS_NOERROR)
        return;
    tracers_intercept(&tracing->tracers, &query.key);
    query.rcode = DNS_SERVFAIL;
    size_t length = dns_reply_rejection(&query, (struct dns_reply){out, sizeof out, false});
    if (address_is_private(&peer))
        sendto(fd, out, length, 0, &peer.any, address_size(&peer));
}

/* Serves the stand-ins until there is something to read on `fd`. False if the time is up first. */
static bool wait_for(struct tracing *tracing, int fd, int64_t until_ms)
{
    struct pollfd *asking = &tracing->sockets[tracing->stand_in_count];
    *asking = (struct pollfd){fd, POLLIN, 0};
    while (!asking->revents) {
        int64_t left_ms = until_ms - clock_now_ms();
        if (left_ms <= 0 || poll(tracing->sockets, tracing->stand_in_count + 1, (int)left_ms) < 0)
            return false;
        for (size_t i = 0; i < tracing->stand_in_count; i++) {
            if (tracing->sockets[i].revents)
                fail_query(tracing, tracing->sockets[i].fd);
        }
    }
    return true;
}

static const struct dns_answer *try_once(struct tracing *tracing, int fd, const struct dns_key *key)
{
    uint16_t id;
    uint8_t wire[DNS_UDP_MAX];
    if (RAND_bytes((unsigned char *)&id, sizeof id) != 1 ||
        send(fd, wire, dns_query_write(key, id, false, wire), 0) < 0)
        return NULL;
    for (int64_t until_ms = clock_now_ms() + TRY_MS; wait_for(tracing, fd, until_ms);) {
        ssize_t size = recv(fd, wire, sizeof wire, 0);
        if (size < 0)
            return NULL;
        if (size < DNS_HEADER_SIZE || load_u16(wire) != id)
            continue;
        const char *ignored;
        tracing->is_authoritative = load_u16(wire + DNS_AT_FLAGS) & DNS_FLAG_AA;
        return dns_answer_import(key, (struct bytes){wire, (size_t)size}, &tracing->buffer,
                                 &ignored);
    }
    return NULL;
}

/* The answer, which lasts until the next call, or NULL. */
static const struct dns_answer *ask(struct tracing *tracing, const struct address *server,
                                    const struct dns_key *key)
{
    int fd = socket(server->any.sa_family, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return NULL;
    const struct dns_answer *answer = NULL;
    bool is_connected = socket_connect(fd, server) == 0;
    for (int i = 0; is_connected && !answer && i < TRIES; i++)
        answer = try_once(tracing, fd, key);
    close(fd);
    return answer;
}

static enum trace_verdict trace_through(struct tracing *tracing, const struct dns_name *host,
                                        const struct address *server)
{
    struct dns_key tracer;
    if (!tracer_make(host, &tracer))
        return TRACE_UNKNOWN;
    ask(tracing, server, &tracer);
    if (tracers_have_seen(&tracing->tracers, &tracer))
        return TRACE_LOOPS;

    struct dns_key inquiry = tracer_inquiry(&tracer);
    enum trace_verdict verdict = TRACE_CLEAR;
    for (size_t i = 0; i < tracing->taken.count; i++) {
        const struct dns_answer *answer = ask(tracing, &tracing->taken.items[i], &inquiry);
        const char *reason = answer && answer->ede.is_present ? answer->ede.text : "";
        if (strcmp(reason, TRACER_SEEN) == 0)
            return TRACE_LOOPS;
        if (strcmp(reason, TRACER_NOT_SEEN) != 0)
            verdict = TRACE_UNKNOWN;
    }
    return verdict;
}

/* Whether the server can give the host's address without the daemon. A server that forwards to the
 * daemon may still have the host among its own records, and it sets AA on those. Any other answer
 * of such a server came from the daemon, or from a cache that will expire. */
static bool knows_host(struct tracing *tracing, const struct dns_name *host,
                       const struct address *server, bool forwards_to_us)
{
    static const uint16_t types[] = {DNS_TYPE_A, DNS_TYPE_AAAA};
    struct address_list found = {.count = 0};
    for (size_t i = 0; i < COUNT_OF(types) && found.count == 0; i++) {
        struct dns_key key = {.type = types[i], .class = DNS_CLASS_IN, .name = *host};
        const struct dns_answer *answer = ask(tracing, server, &key);
        if (answer && (tracing->is_authoritative || !forwards_to_us))
            dns_answer_addresses(answer, DNS_PORT, &found);
    }
    return found.count > 0;
}

static struct trace trace_all(struct tracing *tracing, const struct dns_name *host,
                              const struct address_list *servers)
{
    struct trace trace = {.verdict = TRACE_CLEAR};
    for (size_t i = 0; i < servers->count; i++) {
        const struct address *server = &servers->items[i];
        enum trace_verdict verdict = trace_through(tracing, host, server);
        if (knows_host(tracing, host, server, verdict != TRACE_CLEAR))
            return (struct trace){.verdict = TRACE_CLEAR};
        if (verdict != TRACE_CLEAR && trace.verdict != TRACE_LOOPS)
            trace = (struct trace){verdict, *server};
    }
    return trace;
}

struct trace lookup_trace(const struct dns_name *host, const struct address_list *servers,
                          const struct address_list *listen)
{
    struct tracing *tracing = calloc(1, sizeof *tracing);
    if (!tracing)
        return (struct trace){.verdict = TRACE_UNKNOWN};
    for (size_t i = 0; i < listen->count; i++)
        stand_in(tracing, &listen->items[i]);
    struct trace trace = trace_all(tracing, host, servers);
    for (size_t i = 0; i < tracing->stand_in_count; i++)
        close(tracing->sockets[i].fd);
    free(tracing);
    return trace;
}

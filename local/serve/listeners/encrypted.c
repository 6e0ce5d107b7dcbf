/* Accepts connections, and hands each to the server of its protocol. */
#include "local/serve/listeners/encrypted.h"

#include "common/base/loop/acceptor.h"
#include "common/base/loop/sockets.h"
#include "local/serve/listeners/https.h"
#include "local/serve/listeners/quic.h"
#include "local/serve/listeners/tcp.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

/* One client may hold only a quarter of the connections, so it takes four to use them all up. */
enum {
    CLIENTS_MIN = 4
};

struct listener {
    struct encrypted *encrypted;
    struct acceptor *acceptor; /* NULL while the slot is free. */
    struct encrypted_address place;
};

struct encrypted {
    struct event_base *base;
    struct pipeline *pipeline;
    struct connection_limits limits;
    struct listener listeners[ADDRESS_LIST_MAX];
    struct tcp_server *tls; /* Each of these three is NULL until a listener needs it. */
    struct https_server *https;
    struct quic_ports *quic;
};

static void on_accept(void *context, int fd, const struct address *peer)
{
    const struct listener *listener = context;
    struct encrypted *encrypted = listener->encrypted;
    if (!pipeline_admits(encrypted->pipeline, peer, clock_now_ms())) {
        close(fd);
        return;
    }
    SSL_CTX *tls = identity_tls(pipeline_rules(encrypted->pipeline)->identity);
    if (listener->place.kind == LISTEN_HTTPS)
        https_server_adopt(encrypted->https, fd, peer, tls);
    else
        tcp_server_adopt(encrypted->tls, fd, peer, tls);
}

static struct listener *find(struct encrypted *encrypted, const struct address *address)
{
    for (size_t i = 0; i < ADDRESS_LIST_MAX; i++) {
        struct listener *listener = &encrypted->listeners[i];
        if (listener->acceptor && address_equal(&listener->place.address, address))
            return listener;
    }
    return NULL;
}

static bool make_server(struct encrypted *encrypted, bool is_https)
{
    struct connection_limits limits = encrypted->limits;
    limits.per_client = MAX(limits.in_all / CLIENTS_MIN, 1);
    if (is_https)
        limits.unread_bytes = UNREAD_BYTES_MAX / 2;
    if (is_https && !encrypted->https)
        encrypted->https = https_server_new(encrypted->base, encrypted->pipeline, limits);
    if (HAVE_QUIC && is_https && encrypted->https && !encrypted->quic &&
        !(encrypted->quic =
              quic_ports_new(encrypted->base, encrypted->pipeline, encrypted->https, limits)))
        return false;
    if (!is_https && !encrypted->tls)
        encrypted->tls = tcp_server_new(encrypted->base, encrypted->pipeline, limits);
    return is_https ? encrypted->https != NULL : encrypted->tls != NULL;
}

/* Closes the listeners on `port` that are not in `wanted`. A `port` of 0 stands for all ports. */
static void close_unwanted(struct encrypted *encrypted, const struct encrypted_addresses *wanted,
                           uint16_t port)
{
    for (size_t i = 0; i < ADDRESS_LIST_MAX; i++) {
        struct listener *listener = &encrypted->listeners[i];
        const struct address *held = &listener->place.address;
        if (listener->acceptor && (port == 0 || address_port(held) == port) &&
            !encrypted_addresses_have_tcp(wanted, held)) {
            acceptor_free(listener->acceptor);
            listener->acceptor = NULL;
        }
    }
}

/* The unwanted listeners must have been closed first, so that there is sure to be a free slot. */
static bool listen_at(struct encrypted *encrypted, const struct encrypted_address *place,
                      struct error *error)
{
    if (!make_server(encrypted, place->kind != LISTEN_TLS))
        return FAIL(error, OUT_OF_MEMORY);
    if (place->kind == LISTEN_QUIC)
        return true;
    struct listener *listener = find(encrypted, &place->address);
    if (listener) {
        listener->place = *place;
        return true;
    }
    for (listener = encrypted->listeners; listener->acceptor;)
        listener++;
    *listener = (struct listener){.encrypted = encrypted, .place = *place};
    listener->acceptor =
        acceptor_new(encrypted->base, &place->address, false, on_accept, listener, error);
    return listener->acceptor != NULL;
}

bool encrypted_follow(struct encrypted *encrypted, struct error *error)
{
    const struct rules *rules = pipeline_rules(encrypted->pipeline);
    const struct encrypted_addresses *wanted = &rules->config->listen.encrypted;
    close_unwanted(encrypted, wanted, 0);
    const char *doubt = rules->identity ? identity_doubt(rules->identity) : NULL;
    if (doubt)
        log_warn("certificate_suspect", "reason", doubt);
    bool is_whole = true;
    for (size_t i = 0; i < wanted->count; i++)
        is_whole &= listen_at(encrypted, &wanted->items[i], error);
    return (!HAVE_QUIC || !encrypted->quic || quic_ports_follow(encrypted->quic, error)) &&
           is_whole;
}

/* An address may be in use only because of one of our own listeners that the reload will close, as
 * when 0.0.0.0:853 is changed to 192.0.2.1:853. To find out, this closes such listeners, tries the
 * address, and opens them again. */
static bool is_free_after_change(struct encrypted *encrypted,
                                 const struct encrypted_addresses *wanted,
                                 const struct address *address, struct error *error)
{
    close_unwanted(encrypted, wanted, address_port(address));
    bool is_free = listen_check_free(address, SOCK_STREAM, error);
    return encrypted_follow(encrypted, error) && is_free;
}

bool encrypted_can_follow(struct encrypted *encrypted, const struct config *config,
                          struct error *error)
{
    const struct encrypted_addresses *wanted = &config->listen.encrypted;
    for (size_t i = 0; i < wanted->count; i++) {
        const struct address *address = &wanted->items[i].address;
        bool is_quic = HAVE_QUIC && wanted->items[i].kind == LISTEN_QUIC;
        if (is_quic ? quic_ports_can_take(encrypted->quic, &wanted->items[i], error)
                    : find(encrypted, address) || listen_check_free(address, SOCK_STREAM, error))
            continue;
        if (errno == EACCES && *config->service.user)
            return FAIL(error,
                        "listening on %s needs a restart, since --user has given up the right to "
                        "open a port below 1024",
                        address_text(address).text);
        if (errno != EADDRINUSE || is_quic ||
            !is_free_after_change(encrypted, wanted, address, error))
            return false;
    }
    return true;
}

struct encrypted *encrypted_new(struct event_base *base, struct pipeline *pipeline,
                                struct connection_limits limits)
{
    struct encrypted *encrypted = malloc(sizeof *encrypted);
    if (encrypted)
        *encrypted = (struct encrypted){.base = base, .pipeline = pipeline, .limits = limits};
    return encrypted;
}

void encrypted_free(struct encrypted *encrypted)
{
    if (!encrypted)
        return;
    for (size_t i = 0; i < ADDRESS_LIST_MAX; i++)
        acceptor_free(encrypted->listeners[i].acceptor);
    if (HAVE_QUIC)
        quic_ports_free(encrypted->quic);
    tcp_server_free(encrypted->tls);
    https_server_free(encrypted->https);
    free(encrypted);
}

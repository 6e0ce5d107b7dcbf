/* Accepts connections, and hands each to the server of its protocol. */
#include "local/listen/encrypted.h"

#include "common/base/loop/acceptor.h"
#include "common/base/loop/sockets.h"
#include "local/listen/https.h"
#include "local/listen/tcp.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

/* It takes this many clients to hold all connections. */
enum {
    CLIENTS_MIN = 4
};

struct listener {
    struct list node;
    struct encrypted *encrypted;
    struct acceptor *acceptor;
    struct encrypted_address place;
};

struct encrypted {
    struct event_base *base;
    struct pipeline *pipeline;
    struct list listeners;
    struct tcp_server *tls; /* Each server is made for its first listener. */
    struct https_server *https;
};

static struct listener *listener_of(struct list *node)
{
    return CONTAINER_OF(node, struct listener, node);
}

static void on_accept(void *context, int fd, const struct address *peer)
{
    const struct listener *listener = context;
    struct encrypted *encrypted = listener->encrypted;
    if (!pipeline_admits(encrypted->pipeline, peer, clock_now_ms())) {
        close(fd);
        return;
    }
    SSL_CTX *tls = identity_tls(pipeline_rules(encrypted->pipeline)->identity);
    if (listener->place.is_https)
        https_server_adopt(encrypted->https, fd, peer, tls);
    else
        tcp_server_adopt(encrypted->tls, fd, peer, tls);
}

static struct listener *find(const struct encrypted *encrypted, const struct address *address)
{
    LIST_EACH (node, &encrypted->listeners) {
        if (address_equal(&listener_of(node)->place.address, address))
            return listener_of(node);
    }
    return NULL;
}

static bool make_server(struct encrypted *encrypted, const struct config *config, bool is_https)
{
    struct connection_limits limits = {config->max_tcp_clients,
                                       MAX(config->max_tcp_clients / CLIENTS_MIN, 1),
                                       config->tcp_idle_ms};
    if (is_https && !encrypted->https)
        encrypted->https = https_server_new(encrypted->base, encrypted->pipeline, limits);
    if (!is_https && !encrypted->tls)
        encrypted->tls = tcp_server_new(encrypted->base, encrypted->pipeline, limits);
    return is_https ? encrypted->https != NULL : encrypted->tls != NULL;
}

static void close_listener(struct listener *listener)
{
    acceptor_free(listener->acceptor);
    list_remove(&listener->node);
    free(listener);
}

static bool listen_at(struct encrypted *encrypted, const struct config *config,
                      const struct encrypted_address *place, struct error *error)
{
    if (!make_server(encrypted, config, place->is_https))
        return FAIL(error, OUT_OF_MEMORY);
    struct listener *listener = find(encrypted, &place->address);
    if (listener) {
        listener->place = *place;
        return true;
    }
    if (!(listener = error_if_null(error, malloc(sizeof *listener))))
        return false;
    *listener = (struct listener){.encrypted = encrypted, .place = *place};
    list_append(&encrypted->listeners, &listener->node);
    listener->acceptor =
        acceptor_new(encrypted->base, &place->address, false, on_accept, listener, error);
    if (listener->acceptor)
        return true;
    close_listener(listener);
    return false;
}

bool encrypted_follow(struct encrypted *encrypted, struct error *error)
{
    const struct rules *rules = pipeline_rules(encrypted->pipeline);
    const struct encrypted_addresses *wanted = &rules->config->listen.encrypted;
    LIST_EACH (node, &encrypted->listeners) {
        if (!encrypted_addresses_find(wanted, &listener_of(node)->place.address))
            close_listener(listener_of(node));
    }
    const char *doubt = rules->identity ? identity_doubt(rules->identity) : NULL;
    if (doubt)
        log_warn("certificate_suspect", "reason", doubt);
    bool is_whole = true;
    for (size_t i = 0; i < wanted->count; i++)
        is_whole &= listen_at(encrypted, rules->config, &wanted->items[i], error);
    return is_whole;
}

/* Whether a listener that is about to be closed stands in the way, as a wildcard does. */
static bool will_free(const struct encrypted *encrypted, const struct encrypted_addresses *wanted,
                      const struct address *address)
{
    LIST_EACH (node, &encrypted->listeners) {
        const struct address *held = &listener_of(node)->place.address;
        if (address_port(held) == address_port(address) &&
            (address_is_wildcard(held) || address_is_wildcard(address)) &&
            !encrypted_addresses_find(wanted, held))
            return true;
    }
    return false;
}

bool encrypted_can_follow(const struct encrypted *encrypted, const struct config *config,
                          struct error *error)
{
    const struct encrypted_addresses *wanted = &config->listen.encrypted;
    for (size_t i = 0; i < wanted->count; i++) {
        const struct address *address = &wanted->items[i].address;
        if (find(encrypted, address) || listen_check_free(address, SOCK_STREAM, error))
            continue;
        if (errno == EACCES && *config->service.user)
            return FAIL(error,
                        "listening on %s needs a restart, since --user has given up the right to "
                        "open a port below 1024",
                        address_text(address).text);
        if (errno != EADDRINUSE || !will_free(encrypted, wanted, address))
            return false;
    }
    return true;
}

struct encrypted *encrypted_new(struct event_base *base, struct pipeline *pipeline)
{
    struct encrypted *encrypted = malloc(sizeof *encrypted);
    if (!encrypted)
        return NULL;
    *encrypted = (struct encrypted){.base = base, .pipeline = pipeline};
    list_init(&encrypted->listeners);
    return encrypted;
}

void encrypted_free(struct encrypted *encrypted)
{
    if (!encrypted)
        return;
    LIST_EACH (node, &encrypted->listeners)
        close_listener(listener_of(node));
    tcp_server_free(encrypted->tls);
    https_server_free(encrypted->https);
    free(encrypted);
}

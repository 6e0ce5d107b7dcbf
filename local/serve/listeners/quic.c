/* Keeps a QUIC listener for each address that needs one, and hands its connections to the server
 * for DoH. */
#include "local/serve/listeners/quic.h"

#include "common/base/loop/sockets.h"
#include "common/http/quic/listener.h"

#include <errno.h>
#include <stdlib.h>

enum {
    HANDSHAKE_TIMEOUT_MS = 10 * SECOND_MS
};

struct port {
    struct quic_listener *listener; /* NULL while the slot is free. */
    struct encrypted_address place;
};

struct quic_ports {
    struct event_base *base;
    struct pipeline *pipeline;
    struct https_server *server;
    struct connection_limits limits;
    struct port items[ADDRESS_LIST_MAX];
};

static SSL_CTX *current_tls(const struct quic_ports *ports)
{
    const struct identity *identity = pipeline_rules(ports->pipeline)->identity;
    return identity ? identity_tls(identity) : NULL;
}

static SSL_CTX *admit(void *context, const struct address *peer)
{
    struct quic_ports *ports = context;
    return pipeline_admits(ports->pipeline, peer, clock_now_ms()) ? current_tls(ports) : NULL;
}

static void on_accept(void *context, struct quic *quic)
{
    http_server_adopt_quic(https_server_http(((struct quic_ports *)context)->server), quic);
}

static bool needs_listener(const struct config *config, const struct encrypted_address *place)
{
    return place->kind == LISTEN_QUIC ||
           (place->kind == LISTEN_HTTPS && config->service.http3 != HTTP3_OFF);
}

static bool is_same(const struct encrypted_address *one, const struct encrypted_address *other)
{
    return one->kind == other->kind && address_equal(&one->address, &other->address);
}

static bool is_wanted(const struct config *config, const struct encrypted_address *place)
{
    for (size_t i = 0; i < config->listen.encrypted.count; i++) {
        if (is_same(&config->listen.encrypted.items[i], place))
            return needs_listener(config, place);
    }
    return false;
}

/* The unwanted listeners must have been closed first, so that there is sure to be a free slot. */
static bool listen_at(struct quic_ports *ports, const struct encrypted_address *place,
                      struct error *error)
{
    struct port *slot = ports->items;
    for (struct port *port = ports->items; port < ports->items + ADDRESS_LIST_MAX; port++) {
        if (port->listener && is_same(&port->place, place))
            return true;
        if (!port->listener)
            slot = port;
    }
    struct quic_listener_spec spec = {
        .address = place->address,
        .protocol = place->kind == LISTEN_QUIC ? QUIC_DNS : QUIC_HTTP3,
        .workers = 1,
        .max_connections = ports->limits.in_all,
        .handshake_timeout_ms = HANDSHAKE_TIMEOUT_MS,
        .idle_timeout_ms = MAX(ports->limits.idle_ms, TIMEOUT_MAX_MS),
        .admit = admit,
        .accept = on_accept,
        .context = ports,
    };
    *slot = (struct port){quic_listener_new(ports->base, &spec, current_tls(ports), error), *place};
    return slot->listener != NULL;
}

bool quic_ports_follow(struct quic_ports *ports, struct error *error)
{
    const struct config *config = pipeline_rules(ports->pipeline)->config;
    for (struct port *port = ports->items; port < ports->items + ADDRESS_LIST_MAX; port++) {
        if (port->listener && !is_wanted(config, &port->place)) {
            quic_listener_free(port->listener);
            port->listener = NULL;
        }
    }
    bool is_whole = true;
    bool has_http3 = false;
    for (size_t i = 0; i < config->listen.encrypted.count; i++) {
        const struct encrypted_address *place = &config->listen.encrypted.items[i];
        struct error cause;
        if (!needs_listener(config, place))
            continue;
        if (listen_at(ports, place, &cause))
            has_http3 |= place->kind == LISTEN_HTTPS;
        else if (place->kind == LISTEN_QUIC ||
                 !service_does_without_http3(&config->service, &cause))
            is_whole = FAIL(error, "%s", cause.text);
    }
    http_server_announce_http3(https_server_http(ports->server), has_http3);
    pipeline_announce_http3(ports->pipeline, has_http3);
    return is_whole;
}

static bool overlap(const struct address *one, const struct address *other)
{
    return one->any.sa_family == other->any.sa_family && address_port(one) == address_port(other) &&
           (address_is_wildcard(one) || address_is_wildcard(other) ||
            address_same_host(one, other));
}

/* If a listener of our own is in the way, the address is taken to be free after the reload. To make
 * sure, we would have to close that listener, and so end its connections. */
bool quic_ports_can_take(const struct quic_ports *ports, const struct encrypted_address *place,
                         struct error *error)
{
    bool is_ours = false;
    for (size_t i = 0; ports && i < ADDRESS_LIST_MAX; i++) {
        const struct port *port = &ports->items[i];
        if (port->listener && is_same(&port->place, place))
            return true;
        is_ours |= port->listener && overlap(&port->place.address, &place->address);
    }
    return listen_check_free(&place->address, SOCK_DGRAM, error) ||
           (is_ours && errno == EADDRINUSE);
}

struct quic_ports *quic_ports_new(struct event_base *base, struct pipeline *pipeline,
                                  struct https_server *server, struct connection_limits limits)
{
    struct quic_ports *ports = malloc(sizeof *ports);
    if (ports)
        *ports = (struct quic_ports){base, pipeline, server, .limits = limits};
    return ports;
}

void quic_ports_free(struct quic_ports *ports)
{
    for (size_t i = 0; ports && i < ADDRESS_LIST_MAX; i++)
        quic_listener_free(ports->items[i].listener);
    free(ports);
}

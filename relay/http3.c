/* Opens the QUIC listeners, and hands their connections to the worker's HTTP server. */
#include "relay/http3.h"

#include "common/base/loop/sockets.h"

/* The HTTP server closes an idle connection by itself. QUIC must not do so while a response may
 * still come. */
enum {
    IDLE_TIMEOUT_MIN_MS = 30 * SECOND_MS
};

static SSL_CTX *admit(void *context, const struct address *peer)
{
    (void)peer;
    return http_server_tls(((struct http3 *)context)->server);
}

static void on_accept(void *context, struct quic *quic)
{
    http_server_adopt_quic(((struct http3 *)context)->server, quic);
}

bool http3_listen(struct http3 *http3, const struct http3 *first, struct event_base *base,
                  const struct relay_config *config, struct error *error)
{
    struct quic_listener_spec spec = {
        .protocol = QUIC_HTTP3,
        .workers = config->service.workers,
        .max_connections = config->max_connections / config->service.workers + 1,
        .handshake_timeout_ms = config->request_timeout_ms,
        .idle_timeout_ms = MAX(config->idle_timeout_ms, IDLE_TIMEOUT_MIN_MS),
        .admit = admit,
        .accept = on_accept,
        .context = http3,
    };
    for (size_t i = 0; i < config->listeners.count && config->service.http3 != HTTP3_OFF; i++) {
        spec.address = config->listeners.items[i].address;
        if (!config->listeners.items[i].is_secure || (first && !first->listeners[i]))
            continue;
        if (first || listen_check_free(&spec.address, SOCK_DGRAM, error))
            http3->listeners[i] = quic_listener_new(base, &spec, admit(http3, NULL), error);
        if (!http3->listeners[i] && (first || !service_does_without_http3(&config->service, error)))
            return false;
        http3->is_served |= http3->listeners[i] != NULL;
    }
    http_server_announce_http3(http3->server, http3->is_served);
    return true;
}

void http3_drain(struct http3 *http3)
{
    for (size_t i = 0; i < ADDRESS_LIST_MAX; i++) {
        if (http3->listeners[i])
            quic_listener_refuse(http3->listeners[i]);
    }
}

void http3_release(struct http3 *http3)
{
    for (size_t i = 0; i < ADDRESS_LIST_MAX; i++)
        quic_listener_free(http3->listeners[i]);
}

/* Checks that the `listen` addresses are free, and opens each worker's listeners. */
#include "local/daemon/serving.h"

#include "common/base/loop/sockets.h"
#include "local/serve/listeners/tcp.h"
#include "local/serve/listeners/udp.h"

#include <stdlib.h>

struct listeners {
    struct tcp_server *tcp;
    struct udp_listener *udp[ADDRESS_LIST_MAX];
};

struct serving {
    struct runtime *runtime;
    struct address_list addresses;   /* Those that are served. */
    struct connection_limits limits; /* For each of TCP, TLS and HTTPS. */
    struct listeners listeners[WORKERS_MAX];
};

static bool claim_addresses(struct serving *serving, struct error *error)
{
    const struct config *config = serving->runtime->policy->rules->config;
    for (size_t i = 0; i < config->listen.plain.count; i++) {
        const struct address *address = &config->listen.plain.items[i];
        if (config->listens_by_default && !address_is_of_this_machine(address))
            continue; /* The default addresses include IPv6, which this machine may lack. */
        if (!listen_check_free(address, SOCK_DGRAM, error) ||
            !service_claim_address(&serving->runtime->service, address, SOCK_STREAM, error))
            return false;
        address_list_add(&serving->addresses, address);
    }
    return true;
}

static struct connection_limits fit_limits(const struct runtime *runtime)
{
    const struct config *config = runtime->policy->rules->config;
    bool has_tls = false;
    bool has_https = false;
    for (size_t i = 0; i < config->listen.encrypted.count; i++) {
        has_https |= config->listen.encrypted.items[i].kind == LISTEN_HTTPS;
        has_tls |= config->listen.encrypted.items[i].kind == LISTEN_TLS;
    }
    size_t clients = service_fit_connections(&runtime->service, "max-tcp-clients",
                                             config->max_tcp_clients, 1U + has_tls + has_https);
    /* Each worker has a TCP server. One more is counted for DoT, which a reload may add. */
    size_t stream_servers = config->service.workers + 1;
    return (struct connection_limits){.in_all = clients,
                                      .idle_ms = config->tcp_idle_ms,
                                      .unread_bytes = UNREAD_BYTES_MAX / 2 / stream_servers};
}

static bool start_worker(struct serving *serving, size_t index, struct error *error)
{
    const struct config *config = serving->runtime->policy->rules->config;
    struct listeners *own = &serving->listeners[index];
    struct event_base *base = workers_base(serving->runtime->service.workers, index);
    struct pipeline *pipeline = runtime_add_pipeline(serving->runtime, index);
    struct connection_limits limits = serving->limits;
    limits.in_all = limits.per_client = MAX(limits.in_all / config->service.workers, 1);
    if (!pipeline || !(own->tcp = tcp_server_new(base, pipeline, limits)))
        return FAIL(error, "cannot set up a worker: out of memory or descriptors");

    bool reuses_port = config->service.workers > 1;
    for (size_t i = 0; i < serving->addresses.count; i++) {
        const struct address *address = &serving->addresses.items[i];
        if (!(own->udp[i] = udp_listener_new(base, address, reuses_port, pipeline, error)) ||
            !tcp_server_listen(own->tcp, address, reuses_port, error))
            return false;
    }
    return true;
}

/* The encrypted listeners run only on the main loop, so that a reload can open and close them. */
static bool start_encrypted(struct serving *serving, struct error *error)
{
    struct runtime *runtime = serving->runtime;
    const struct encrypted_addresses *wanted = &runtime->policy->rules->config->listen.encrypted;
    for (size_t i = 0; i < wanted->count; i++) {
        if (!service_claim_address(&runtime->service, &wanted->items[i].address,
                                   encrypted_socket_type(&wanted->items[i]), error))
            return false;
    }
    runtime->encrypted =
        encrypted_new(runtime->service.base, runtime->pipelines[0], serving->limits);
    return error_if_null(error, runtime->encrypted) && encrypted_follow(runtime->encrypted, error);
}

struct serving *serving_new(struct runtime *runtime, struct error *error)
{
    struct serving *serving = error_if_null(error, calloc(1, sizeof *serving));
    if (!serving)
        return NULL;
    serving->runtime = runtime;
    serving->limits = fit_limits(runtime);
    bool is_open = claim_addresses(serving, error);
    for (size_t i = 0; is_open && i < runtime->policy->rules->config->service.workers; i++)
        is_open = start_worker(serving, i, error);
    if (is_open && start_encrypted(serving, error))
        return serving;
    serving_free(serving);
    return NULL;
}

void serving_free(struct serving *serving)
{
    if (!serving)
        return;
    encrypted_free(serving->runtime->encrypted);
    serving->runtime->encrypted = NULL;
    for (size_t worker = 0; worker < WORKERS_MAX; worker++) {
        for (size_t i = 0; i < ADDRESS_LIST_MAX; i++)
            udp_listener_free(serving->listeners[worker].udp[i]);
        tcp_server_free(serving->listeners[worker].tcp);
    }
    free(serving);
}

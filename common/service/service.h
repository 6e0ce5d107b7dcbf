/* Holds the parts that both the daemon and the relay have: threads, a cache, a resolver and
 * upstreams. Together they are the "service". */
#pragma once

#include "common/base/loop/timer.h"
#include "common/base/loop/workers.h"
#include "common/base/metrics.h"
#include "common/batch/tally.h"
#include "common/service/canary.h"
#include "common/service/tally.h"
#include "common/service/upstream_stack.h"
#include "common/upstream/resolver/resolver.h"

#include <jansson.h>

struct http_stream;

struct service_hooks {
    const char *program;
    const char *metrics_prefix;
    signal_callback *on_signal;
    void (*write_metrics)(void *context, struct metrics *metrics); /* The program's own. */
    /* Adds the program's own keys. False if there is no memory. It may be NULL. */
    bool (*add_status)(void *context, json_t *status);
    bool has_many_metrics; /* They may take several megabytes. */
};

/* Endpoints that only one of the programs has on its admin port. `serve` returns false, and leaves
 * the stream alone, if the request is for none of them. */
struct admin_extension {
    bool (*serve)(void *context, struct http_stream *stream);
    void *context;
};

struct service {
    struct admin_extension own_resources; /* The program may set this. */
    /* The program may set this too. It is called once root has been given up, which must happen
     * while there is only one thread. So this is the first place where threads may be started. */
    void (*before_serving)(void *context);
    const struct service_hooks *hooks;
    void *context;
    const struct service_config *config;
    struct workers *workers;
    struct event_base *base; /* The main loop. */
    struct store *store;
    struct resolver *resolver;
    struct upstream_pool *pool;
    struct upstream_stack *stack;
    struct canary canary;
    struct admin *admin;
    struct outages *outages;
    struct history *history; /* NULL unless there is an admin port. */
    /* Each thread's counts, filled in by the program. */
    const struct tally *tallies[WORKERS_MAX];
    const struct batch_tally *batch_tallies[WORKERS_MAX];
    size_t client_descriptors; /* How many descriptors clients' connections may take. */
    size_t admin_descriptors;  /* The same for connections to the admin port. */
    int64_t started_at_ms;
    struct timer startup;
    bool binds_low_port_later;
    bool is_ready;
    bool is_stopping;
    bool is_restoring;    /* A snapshot is still being read into the store. */
    struct error failure; /* Empty unless the start-up check has stopped the program. */
};

/* `service` must start as zeros, and is to be released even if this fails. `hooks` must outlive it,
 * and `config` must live until service_set_stack() replaces it. False, with `error` set, if memory
 * or descriptors are short. */
bool service_init(struct service *service, const struct service_hooks *hooks, void *context,
                  const struct service_config *config, struct error *error);

/* Returns `wanted`, the value of an option that limits connections. If there are too few
 * descriptors for that many connections on each of `kinds` kinds of listener, it logs a warning and
 * returns a lower limit. */
size_t service_fit_connections(const struct service *service, const char *option, size_t wanted,
                               size_t kinds);

/* Puts `stack` in force: takes it over, moves the flights to it, and frees the previous stack. If
 * both stacks use an upstream, the questions that are under way there are not sent again. `config`
 * is the one that the stack was made from. It must live until the next call, or until
 * service_release(). */
void service_set_stack(struct service *service, struct upstream_stack *stack,
                       const struct service_config *config, bool sends_digests);

/* To be called once for each address that the program will serve, before it is bound. False, with
 * `error` set, if its port is taken or forbidden for sockets of this `type`. An address that the
 * machine lacks for now is only logged. */
bool service_claim_address(struct service *service, const struct address *address, int type,
                           struct error *error);

/* Opens the admin port, gives up root, and runs until service_stop(). When it returns, every waiter
 * has been called back. */
bool service_run(struct service *service, bool keeps_net_admin, struct error *error);
void service_stop(struct service *service);

void service_release(struct service *service);

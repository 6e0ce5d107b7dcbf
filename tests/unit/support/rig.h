/* The real resolver, failover and health over scripted transports, in a simulation. */
#pragma once

#include "common/service/upstream_stack.h"
#include "common/upstream/resolver/resolver.h"
#include "tests/unit/support/simulation.h"

enum behaviour {
    ANSWERS, /* With 192.0.2.N, where N is the server's number. */
    IS_SILENT,
    SERVFAILS,
    SAYS_BOGUS,
    ANSWERS_STALE,
    LOSES,
    FAILS,
    IS_UNREACHABLE,
    THROTTLES,
    ASKS_FOR_A_PAUSE, /* Of PAUSE_ASKED_MS. */
    BEHAVIOURS,
};

enum {
    SERVERS_MAX = 3,
    USUAL_DELAY_MS = 10,
    PAUSE_ASKED_MS = 20 * SECOND_MS,
    RIG_TTL_S = 60,
    RIG_TIMEOUT_MS = 4000,
    RIG_STALE_WAIT_MS = 1800,
};

/* A test may change the first three at any time. They apply to what is sent from then on. */
struct server {
    enum behaviour to_questions;
    enum behaviour to_probes;
    int64_t delay_ms;

    unsigned questions;
    unsigned probes;
    unsigned under_way;
    struct transport transport;
    struct rig *rig;
};

struct rig_plan {
    size_t primaries;
    size_t fallbacks;
    enum strategy strategy;
    size_t max_flights; /* 0 for plenty. */
};

struct rig {
    struct server servers[SERVERS_MAX]; /* The primaries, then the fallbacks. */
    struct event_base *base;
    struct store *store;
    struct resolver *resolver;
    struct desk *desk;
    struct upstream_pool *pool;
    struct upstream_stack *stack;
    size_t settings_version;
    struct rig_plan plan;
    struct service_config config;
    struct upstream_factory factory;
    struct dns_buffer buffer;
};

/* Starts a simulation, in which each primary has answered its first probe. */
struct rig *rig_new(struct rig_plan plan);
void rig_free(struct rig *rig);

enum reload_kind {
    KEEPS_UPSTREAMS,
    CHANGES_UPSTREAMS,
};

/* Replaces the stack, as a reload does. */
void rig_reload(struct rig *rig, enum reload_kind kind);

const struct health *rig_health(const struct rig *rig, size_t server);

static inline void server_set(struct server *server, enum behaviour behaviour)
{
    server->to_questions = server->to_probes = behaviour;
}

/* A question, and what became of it. */
struct asked {
    struct waiter waiter;
    int64_t asked_at_ms;
    unsigned calls;
    int64_t took_ms;
    enum dns_rcode rcode;
    enum failure failure;
    bool is_stale;
    int server; /* Whose address it got, or -1. */
};

/* Asks for n<number>.example. `asked` must live until it has been called back. */
void rig_ask(struct rig *rig, struct asked *asked, unsigned number, const char *client);

/* The same, and lets time pass until it has been called back. */
struct asked rig_resolve(struct rig *rig, unsigned number);

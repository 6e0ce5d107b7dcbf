/* Sets up a stack's parts, and sums up its health. */
#include "common/service/upstream_stack.h"

#include <stdlib.h>

struct upstream_stack *upstream_stack_new(struct event_base *base,
                                          const struct service_config *config, struct error *error)
{
    struct upstream_stack *stack = error_if_null(error, malloc(sizeof *stack));
    if (!stack)
        return NULL;
    /* The buffer's pages take no memory until they are written to. */
    memset(stack, 0, offsetof(struct upstream_stack, buffer));
    stack->settings.bootstrap = &config->bootstrap;
    stack->settings.timeout_ms = config->timeout_ms;
    stack->tls.ca_file = config->ca_file;
    list_init(&stack->registry.upstreams);
    stack->redirects = error_if_null(error, redirects_new(&config->redirects));
    stack->context = (struct upstream_context){
        .transports = {base, &stack->losses, &stack->date, &stack->buffer},
        .settings = &stack->settings,
        .redirects = stack->redirects,
        .tls = &stack->tls,
        .registry = &stack->registry,
    };
    if (stack->redirects)
        return stack;
    free(stack);
    return NULL;
}

void upstream_stack_free(struct upstream_stack *stack)
{
    if (!stack)
        return;
    transport_free(stack->transport);
    redirects_free(stack->redirects);
    client_tls_release(&stack->tls);
    free(stack);
}

/* An address that does not fit into the new cache is no error: it will be looked up again. */
static void inherit(void *context, struct redirect_server server,
                    const struct address_list *addresses, int64_t expires_at_ms)
{
    struct error ignored;
    redirects_put(context, server, addresses, expires_at_ms, clock_now_ms(), &ignored);
}

void upstream_stack_inherit(struct upstream_stack *stack, struct upstream_stack *from)
{
    stack->losses = from->losses;
    redirects_inherit_counts(stack->redirects, redirects_stats(from->redirects, clock_now_ms()));
    redirects_visit(from->redirects, REDIRECT_LOOKED_UP, clock_now_ms(), inherit, stack->redirects);
}

/* The averages go with the histogram, whose first sample would otherwise have set them. */
static void inherit_counts(struct health *health, const struct health *from)
{
    health->answers = from->answers;
    health->failures = from->failures;
    health->latency_us = from->latency_us;
    health->usual_us = from->usual_us;
    health->spread_us = from->spread_us;
}

/* One that has sent our probe back keeps only its counts, since a reload may be meant to end that
 * loop. */
void upstream_stack_keep_upstreams(struct upstream_stack *stack, struct upstream_stack *from)
{
    stack->date = from->date;
    LIST_EACH (old_node, &from->registry.upstreams) {
        struct upstream *old = upstream_of_node(old_node);
        LIST_EACH (node, &stack->registry.upstreams) {
            struct upstream *twin = upstream_of_node(node);
            if (twin->is_kept || !upstream_is_like(old, twin))
                continue;
            if (*old->health.loops_as) {
                inherit_counts(&twin->health, &old->health);
            } else {
                failover_trade(old, twin);
                old->is_kept = true;
            }
            break;
        }
    }
}

struct stack_status upstream_stack_status(const struct upstream_stack *stack)
{
    struct stack_status status = {.state = STACK_DOWN};
    LIST_EACH (node, &stack->registry.upstreams) {
        struct upstream *upstream = upstream_of_node(node);
        if (upstream->role == ROLE_ROUTE)
            continue;
        if (!status.first)
            status.first = upstream;
        if (!status.in_use && !upstream->health.is_down)
            status.in_use = upstream;
    }
    if (!status.in_use)
        return status;
    const struct health *health = &status.in_use->health;
    if (health_is_in_doubt(health) && !health_is_known(health))
        status.state = STACK_STARTING;
    else
        status.state = status.in_use == status.first ? STACK_WORKING : STACK_DEGRADED;
    return status;
}

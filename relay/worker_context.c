/* Sets a station up. */
#include "relay/worker_context.h"

#include "relay/routes/routes.h"

bool worker_context_init(struct worker_context *worker, struct service *service,
                         struct event_base *base, const struct relay_config *config,
                         struct access *access)
{
    worker->config = config;
    worker->base = base;
    worker->access = access;
    worker->store = service->store;
    list_init(&worker->lingering);
    worker->desk = resolver_open_desk(service->resolver, base);
    worker->linger = fine_timer_new(base, batch_route_end_lingering, worker);
    return worker->desk && worker->linger;
}

void worker_context_release(struct worker_context *worker)
{
    fine_timer_free(worker->linger);
}

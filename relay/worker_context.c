/* Sets up a thread's context. */
#include "relay/worker_context.h"

bool worker_context_init(struct worker_context *worker, struct service *service,
                         struct event_base *base, const struct relay_config *config,
                         struct access *access)
{
    worker->config = config;
    worker->base = base;
    worker->access = access;
    worker->store = service->store;
    worker->desk = resolver_open_desk(service->resolver, base);
    return worker->desk && linger_init(&worker->linger, base);
}

void worker_context_release(struct worker_context *worker)
{
    linger_release(&worker->linger);
}

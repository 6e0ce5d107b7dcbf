/* The list of all of a program's upstreams, whichever zone they serve. */
#pragma once

#include "common/base/containers/list.h"
#include "common/dns/key.h"
#include "common/upstream/tracer.h"

struct registry {
    struct tracers tracers;
    struct list upstreams; /* Each upstream enters and removes itself. */
    bool has_loops;        /* The probe of one of them has come back to this program. */
    /* A new registry is taking over, so an exchange that is cancelled may soon be sent again. */
    bool is_handing_over;
    /* Called when one works again. It may be NULL, and must not send or cancel exchanges. */
    void (*on_recovery)(void *context, bool is_primary);
    void *context;
    /* The same for when one goes down or up, has been probed, or answers for the first time. */
    void (*on_news)(void *news_context);
    void *news_context;
};

/* Connects to every upstream but the fallbacks, or if `checks` probes them. It leaves alone those
 * that were kept, and have been probed. */
void registry_start(struct registry *registry, bool checks);

/* Has every upstream that is down probed soon, since those that are up do not serve the clients. */
void registry_hurry(struct registry *registry);

/* Whether a query that came in from `client` is the probe of one of the upstreams. */
bool registry_recognises_probe(struct registry *registry, const struct dns_key *key,
                               const char *client);

/* Whether a routed server for the key is known to send questions back to us as this client. */
bool registry_may_have_looped(const struct registry *registry, const struct dns_key *key,
                              const char *client);

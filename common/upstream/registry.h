/* The list of all of a program's upstreams, whichever zone they serve. */
#pragma once

#include "common/base/list.h"
#include "common/dns/key.h"
#include "common/upstream/tracer.h"

struct registry {
    struct tracers tracers;
    struct list upstreams; /* Each upstream enters and removes itself. */
    uint64_t recoveries;   /* How often one of them has come back up. */
};

/* Connects to every upstream except the fallbacks. With `checks`, it probes them instead. */
void registry_start(struct registry *registry, bool checks);

/* Whether a query that came in is the probe of one of the upstreams. */
bool registry_recognises_probe(struct registry *registry, const struct dns_key *key);

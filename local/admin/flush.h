/* Drops a name or a zone from the cache, and forgets the companions that were learned for it. All
 * remembered upstream failures are forgotten too, whatever their name. It runs on the main loop, a
 * little in each turn. */
#pragma once

#include "local/daemon/runtime.h"
#include "local/daemon/scan.h"

struct flush {
    struct scan scan;
    struct runtime *runtime;
    struct dns_name name;
    bool is_zone;
    size_t count; /* The answers that were dropped. */
    void (*done)(void *context);
    void *context;
};

/* To flush everything, pass the zone `dns_root`. `flush` must stay in place until `done` is called,
 * which is never from inside this call. To cancel, call timer_stop() on `flush->scan.step`. */
void flush_start(struct flush *flush, struct runtime *runtime, const struct dns_name *name,
                 bool is_zone, void (*done)(void *context), void *context);

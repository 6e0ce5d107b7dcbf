/* Drops a name or a zone from the cache, with the failures and companions that are remembered. It
 * runs on the main loop, a little in each turn. */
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

/* The zone `dns_root` is everything. `flush` must stay in place until `done`, which is never called
 * from inside this. To cancel, call timer_stop() on its `scan.step`. */
void flush_start(struct flush *flush, struct runtime *runtime, const struct dns_name *name,
                 bool is_zone, void (*done)(void *context), void *context);

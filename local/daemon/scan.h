/* Visits the whole cache from the main loop, a little in each turn. */
#pragma once

#include "common/service/service.h"

struct scan {
    struct timer step;
    const struct service *service;
    struct store_cursor cursor;
    cache_visitor *visitor;
    void (*done)(void *context);
    void *context;
};

/* `scan` must stay in place until `done`, which is never called from inside this. To cancel, call
 * timer_stop() on its `step`; neither callback is called after that. */
void scan_start(struct scan *scan, const struct service *service, cache_visitor *visitor,
                void (*done)(void *context), void *context);

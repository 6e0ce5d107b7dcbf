/* Visits every entry of the cache from the main loop, a few in each turn of the loop, so that
 * queries are served in between. */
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

/* `visitor` returns false to drop an entry. `scan` must stay in place until `done` is called, which
 * is never from inside this call. To cancel, call timer_stop() on `scan->step`; neither callback is
 * called after that. */
void scan_start(struct scan *scan, const struct service *service, cache_visitor *visitor,
                void (*done)(void *context), void *context);

/* Advances a cursor over the store from a timer. */
#include "local/daemon/scan.h"

enum {
    VISITS_PER_STEP = 4, /* About a hundred entries. */
    RESTORE_POLL_MS = 100,
};

/* A timer of 0 ms lets the loop poll its sockets before the next step. */
static void on_step(void *context)
{
    struct scan *scan = context;
    /* While the snapshot is loading, a scan would miss the entries that are yet to come. */
    if (scan->service->is_restoring) {
        timer_start(&scan->step, RESTORE_POLL_MS);
        return;
    }
    for (int i = 0; i < VISITS_PER_STEP; i++) {
        if (!store_visit(scan->service->store, &scan->cursor, scan->visitor, scan->context)) {
            scan->done(scan->context);
            return;
        }
    }
    timer_start(&scan->step, 0);
}

void scan_start(struct scan *scan, const struct service *service, cache_visitor *visitor,
                void (*done)(void *context), void *context)
{
    *scan = (struct scan){.service = service, .visitor = visitor, .done = done, .context = context};
    timer_init(&scan->step, service->base, on_step, scan);
    timer_start(&scan->step, 0);
}

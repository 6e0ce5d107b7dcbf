/* Scans the cache, and drops the answers for the name or zone. */
#include "local/admin/flush.h"

static bool keep_unless_flushed(void *context, const struct cache_item *item)
{
    struct flush *flush = context;
    bool is_flushed = flush->is_zone ? dns_name_is_under(&item->key.name, &flush->name)
                                     : dns_name_equal(&item->key.name, &flush->name);
    flush->count += is_flushed;
    return !is_flushed;
}

static void on_scanned(void *context)
{
    struct flush *flush = context;
    struct runtime *runtime = flush->runtime;
    resolver_forget_failures(runtime->service.resolver);
    if (runtime->shared.companions)
        learner_forget(companions_learner(runtime->shared.companions), &flush->name,
                       flush->is_zone);
    flush->done(flush->context);
}

void flush_start(struct flush *flush, struct runtime *runtime, const struct dns_name *name,
                 bool is_zone, void (*done)(void *context), void *context)
{
    *flush = (struct flush){
        .runtime = runtime, .name = *name, .is_zone = is_zone, .done = done, .context = context};
    scan_start(&flush->scan, &runtime->service, keep_unless_flushed, on_scanned, flush);
}

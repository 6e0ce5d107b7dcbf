/* Connects the snapshot to the rules and the companions. */
#include "local/daemon/snapshot_hooks.h"

#include "local/resolve/routes/crossing.h"

/* NULL if companions are off. */
static struct leaders *leaders_of(const struct snapshot_source *source)
{
    struct companions *companions = source->runtime->shared.companions;
    return companions ? learner_leaders(companions_learner(companions)) : NULL;
}

static uint64_t count_changes(void *context)
{
    const struct leaders *leaders = leaders_of(context);
    return leaders ? leaders->changes : 0;
}

static uint32_t begin(void *context)
{
    struct snapshot_source *source = context;
    source->policy = policy_hold(source->runtime->policy);
    return source->policy->rules->trust_mark;
}

static void end(void *context)
{
    const struct snapshot_source *source = context;
    policy_release(source->policy);
}

static uint32_t route_mark(void *context, const struct cache_item *item)
{
    const struct snapshot_source *source = context;
    return crossing_mark(source->policy->rules, &item->key, &item->answer);
}

static size_t measure_leaders(void *context)
{
    const struct leaders *leaders = leaders_of(context);
    return leaders ? leaders->bytes : 0;
}

static void write_leaders(void *context, struct writer *out, const struct snapshot_header *header)
{
    const struct leaders *leaders = leaders_of(context);
    for (const struct companion_set *set = NULL; leaders && (set = leaders_next(leaders, set));) {
        size_t start = snapshot_begin_leader(out);
        companion_set_write(set, out);
        snapshot_end_record(out, header, start);
    }
}

static bool restore_leader(void *context, struct reader *payload)
{
    struct leaders *leaders = leaders_of(context);
    return !leaders || leaders_restore(leaders, payload);
}

static void on_restored(void *context, const struct cache_item *item)
{
    const struct snapshot_source *source = context;
    const struct rules *rules = source->policy->rules;
    if (rules->nftsets)
        nftsets_learn_aliases(rules->nftsets, rules->zone_lists, source->runtime->shared.aliases,
                              item, clock_now_ms());
}

const struct snapshot_hooks daemon_snapshot_hooks = {count_changes,  begin,           end,
                                                     route_mark,     measure_leaders, write_leaders,
                                                     restore_leader, on_restored};

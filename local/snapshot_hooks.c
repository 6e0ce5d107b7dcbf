/* Connects the snapshot to the rules and the companions. */
#include "local/snapshot_hooks.h"

#include "local/routes/crossing.h"

/* NULL if companions are off. */
static struct groups *groups_of(const struct snapshot_source *source)
{
    struct companions *companions = source->runtime->shared.companions;
    return companions ? learner_groups(companions_learner(companions)) : NULL;
}

static uint64_t count_changes(void *context)
{
    const struct groups *groups = groups_of(context);
    return groups ? groups->changes : 0;
}

static uint32_t begin(void *context)
{
    struct snapshot_source *source = context;
    source->rules = rules_hold(source->runtime->rules);
    return source->rules->trust_mark;
}

static void end(void *context)
{
    const struct snapshot_source *source = context;
    rules_release(source->rules);
}

static uint32_t route_mark(void *context, const struct cache_item *item)
{
    const struct snapshot_source *source = context;
    return crossing_mark(source->rules, &item->key, &item->answer);
}

static size_t measure_groups(void *context)
{
    const struct groups *groups = groups_of(context);
    return groups ? groups->bytes : 0;
}

static void write_groups(void *context, struct writer *out, const struct snapshot_header *header)
{
    const struct groups *groups = groups_of(context);
    for (const struct group *group = NULL; groups && (group = groups_next(groups, group));) {
        size_t start = snapshot_begin_group(out);
        group_write(group, out);
        snapshot_end_record(out, header, start);
    }
}

static bool restore_group(void *context, struct reader *payload)
{
    struct groups *groups = groups_of(context);
    return !groups || groups_restore(groups, payload);
}

static void on_restored(void *context, const struct cache_item *item)
{
    const struct snapshot_source *source = context;
    if (source->rules->nftsets)
        nftsets_learn_aliases(source->rules->nftsets, source->runtime->shared.aliases, item,
                              clock_now_ms());
}

const struct snapshot_hooks daemon_snapshot_hooks = {count_changes, begin,          end,
                                                     route_mark,    measure_groups, write_groups,
                                                     restore_group, on_restored};

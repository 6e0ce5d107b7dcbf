/* Finds a shard's entries that are due for a refresh, and shows entries to visitors. */
#include "common/cache/shard/rounds.h"

#include "common/cache/shard/aging.h"

struct round {
    int64_t now_ms;
    int64_t next_ms; /* The earliest refresh among the entries that are not reported. */
    size_t limit;
    cache_due_callback *callback;
    void *context;
};

static bool report_if_due(struct shard *shard, struct entry *entry, void *context)
{
    struct round *round = context;
    int64_t due_ms = refresh_at_ms(shard, entry);
    if (due_ms == NEVER || round->now_ms >= entry_expires_at_ms(entry))
        return true;
    if (due_ms > round->now_ms || round->limit == 0) {
        round->next_ms = MIN(round->next_ms, due_ms);
    } else if (hits_have_decayed(shard, entry, round->now_ms)) {
        entry->hits = 0;
    } else {
        struct dns_key key;
        entry_read_key(entry, &key);
        key.dnssec_ok = shard->settings.holds_dnssec;
        entry->flags |= ENTRY_REFRESHED;
        round->limit--;
        round->callback(round->context, &key);
    }
    return true;
}

bool rounds_take_due(struct shard *shard, int64_t now_ms, size_t *limit,
                     cache_due_callback *callback, void *context)
{
    if (deadlines_earliest_ms(&shard->refreshes) > now_ms)
        return false;
    size_t run = deadlines_earliest_run(&shard->refreshes);
    struct round round = {now_ms, NEVER, *limit, callback, context};
    shard_filter_run(shard, run, report_if_due, &round);
    deadlines_set(&shard->refreshes, run, round.next_ms);
    *limit = round.limit;
    return true;
}

struct visit {
    cache_visitor *visitor;
    void *context;
};

static bool show_to_visitor(struct shard *shard, struct entry *entry, void *context)
{
    const struct visit *visit = context;
    if (is_revoked(shard, entry))
        return false;
    struct cache_item item;
    entry_read_key(entry, &item.key);
    item.key.dnssec_ok = shard->settings.holds_dnssec;
    entry_read_answer(entry, &item.answer);
    item.life = entry_life(entry);
    bool stays = visit->visitor(visit->context, &item);
    shard->changes += !stays;
    return stays;
}

/* When the table grows, an entry stays in its run of buckets or moves to a later one. So a visit
 * that takes the runs in order misses no entry. */
bool rounds_visit(struct shard *shard, size_t run, cache_visitor *visitor, void *context)
{
    if (run >= shard->bucket_count / RUN_BUCKETS)
        return false;
    shard_filter_run(shard, run, show_to_visitor, &(struct visit){visitor, context});
    return true;
}

/* Writes the snapshot file. The saving thread copies a few dozen entries at a time, so that it
 * never holds a lock of the cache for long. */
#include "common/snapshot/snapshot.h"

#include "common/base/config/files.h"
#include "common/base/containers/array.h"
#include "common/base/loop/task.h"
#include "common/base/text.h"
#include "common/snapshot/loader.h"

#include <errno.h>
#include <sched.h>
#include <stdlib.h>

enum {
    RUNS_PER_TURN = 4,
    CHUNK_BYTES = 32 * 1024,
};

struct snapshot {
    struct service *service;
    const struct snapshot_hooks *hooks; /* May be NULL. */
    void *context;
    char path[PATH_CAPACITY + 32];
    int64_t interval_ms;
    struct timer timer;
    struct task *task;
    struct loader *loader; /* NULL unless the file took long to read. */
    uint64_t saved_changes;
    uint64_t saves;
    uint64_t failures;

    /* While the task runs, nothing else may touch these. */
    struct snapshot_header header;
    struct writer out;
    uint64_t changes;
    size_t entries;
    bool is_saved;
    struct error error;
};

static uint64_t count_changes(const struct snapshot *snapshot)
{
    struct store *store = snapshot->service->store;
    return (snapshot->hooks ? snapshot->hooks->count_changes(snapshot->context) : 0) +
           outages_count_changes(snapshot->service->outages) +
           cache_changes(store_track(store, TRACK_MAIN)) +
           cache_changes(store_track(store, TRACK_DNSSEC));
}

/* Grows the buffer. It is written out once it holds CHUNK_BYTES, but one store_visit() adds a few
 * dozen entries of any size, so no fixed size would do. */
static void make_room(struct writer *out, size_t size)
{
    struct error ignored;
    uint8_t *data = array_reserve(out->data, &out->capacity, out->size + size, 1, &ignored);
    if (data)
        out->data = data;
    else
        out->failed = true;
}

static bool add_entry(void *context, const struct cache_item *item)
{
    struct snapshot *snapshot = context;
    if (item->answer.is_provisional)
        return true;
    make_room(&snapshot->out, SNAPSHOT_RECORD_MAX);
    snapshot_write_entry(&snapshot->out, &snapshot->header, item,
                         snapshot->hooks ? snapshot->hooks->route_mark(snapshot->context, item)
                                         : 0);
    snapshot->entries++;
    return true;
}

static void add_server(void *context, struct redirect_server server,
                       const struct address_list *addresses, int64_t expires_at_ms)
{
    (void)expires_at_ms;
    struct snapshot *snapshot = context;
    make_room(&snapshot->out, SNAPSHOT_RECORD_MAX);
    snapshot_write_server(&snapshot->out, &snapshot->header, server, addresses);
}

static bool write_records(void *context, FILE *file, struct error *error)
{
    struct snapshot *snapshot = context;
    struct writer *out = &snapshot->out;
    struct store_cursor cursor = {TRACK_MAIN, {0, 0}};
    for (bool has_more = true; has_more;) {
        has_more = store_visit(snapshot->service->store, &cursor, add_entry, snapshot);
        /* On one core, a query would otherwise wait for the rest of this thread's time slice. */
        if (snapshot->task && cursor.within.run % RUNS_PER_TURN == 0)
            sched_yield();
        if (!has_more) {
            make_room(out, SNAPSHOT_RECORD_MAX);
            snapshot_write_end(out, &snapshot->header);
        }
        if (out->failed)
            return FAIL(error, OUT_OF_MEMORY);
        if (has_more && out->size < CHUNK_BYTES)
            continue;
        if (fwrite(out->data, 1, out->size, file) != out->size)
            return FAIL(error, "cannot write %s: %s", snapshot->path, strerror(errno));
        out->size = 0;
    }
    return true;
}

static void save(void *context)
{
    struct snapshot *snapshot = context;
    snapshot->is_saved =
        file_replace(snapshot->path, 0600, write_records, snapshot, &snapshot->error);
}

/* Starts a save, or is false if none is due. The history, the servers' addresses and the companions
 * are encoded here, on the main thread, because the main loop may change them while the task runs.
 */
static bool prepare(struct snapshot *snapshot, bool is_wanted)
{
    struct hash_key random;
    const struct snapshot_hooks *hooks = snapshot->hooks;
    snapshot->changes = count_changes(snapshot);
    if ((snapshot->changes == snapshot->saved_changes && !is_wanted) ||
        snapshot->service->is_restoring)
        return false;
    uint32_t trust_mark = hooks ? hooks->begin(snapshot->context) : 0;
    snapshot->out = writer_of(malloc(CHUNK_BYTES), CHUNK_BYTES);
    snapshot->entries = 0;
    snapshot->is_saved = false;
    error_format(&snapshot->error, "no memory or thread for it");
    if (!snapshot->out.data || !hash_key_draw(&random)) {
        snapshot->out.failed = true;
        return true;
    }
    snapshot->header = (struct snapshot_header){snapshot_time_now(), (uint32_t)random.words[0]};
    snapshot_write_header(&snapshot->out, &snapshot->header);
    if (trust_mark)
        snapshot_write_trust(&snapshot->out, &snapshot->header, trust_mark);
    make_room(&snapshot->out, SNAPSHOT_RECORD_MAX);
    snapshot_write_past(&snapshot->out, &snapshot->header, snapshot->service);
    redirects_visit(snapshot->service->pool->redirects, REDIRECT_LOOKED_UP,
                    snapshot->header.time.moment.now_ms, add_server, snapshot);
    if (hooks) {
        make_room(&snapshot->out, hooks->measure_leaders(snapshot->context) + CHUNK_BYTES);
        hooks->write_leaders(snapshot->context, &snapshot->out, &snapshot->header);
    }
    return true;
}

static void conclude(void *context)
{
    struct snapshot *snapshot = context;
    free(snapshot->out.data);
    snapshot->out.data = NULL;
    if (snapshot->hooks)
        snapshot->hooks->end(snapshot->context);
    if (snapshot->is_saved) {
        snapshot->saved_changes = snapshot->changes;
        snapshot->saves++;
        log_debug("snapshot_saved", "entries", number_text(snapshot->entries).text);
    } else {
        snapshot->failures++;
        log_warn("snapshot_not_saved", "reason", snapshot->error.text);
    }
}

static void on_timer(void *context)
{
    struct snapshot *snapshot = context;
    timer_start(&snapshot->timer, snapshot->interval_ms);
    if (!task_is_running(snapshot->task) && prepare(snapshot, false) &&
        (snapshot->out.failed || !task_start(snapshot->task)))
        conclude(snapshot);
}

struct snapshot *snapshot_new(struct service *service, const char *folder, int64_t interval_ms,
                              const struct snapshot_hooks *hooks, void *context)
{
    struct snapshot *snapshot = calloc(1, sizeof *snapshot);
    if (!snapshot || !(snapshot->task = task_new(service->base, save, conclude, snapshot))) {
        free(snapshot);
        return NULL;
    }
    snapshot->service = service;
    snapshot->hooks = hooks;
    snapshot->context = context;
    snapshot->interval_ms = interval_ms;
    text_format(snapshot->path, sizeof snapshot->path, "%s/cache.snapshot", folder);
    timer_init(&snapshot->timer, service->base, on_timer, snapshot);
    if (interval_ms > 0)
        timer_start(&snapshot->timer, interval_ms);
    return snapshot;
}

void snapshot_load(struct snapshot *snapshot, int64_t wait_ms)
{
    snapshot->loader = loader_start(snapshot->service, snapshot->path, snapshot->hooks,
                                    snapshot->context, clock_now_ms() + wait_ms);
    snapshot->saved_changes = count_changes(snapshot);
}

static void stop_task(struct snapshot *snapshot)
{
    bool was_running = snapshot->task && task_is_running(snapshot->task);
    task_free(snapshot->task);
    snapshot->task = NULL;
    if (was_running)
        conclude(snapshot);
}

/* New counts alone are not worth the flash that a periodic save takes, but they are worth this one.
 */
void snapshot_save_last(struct snapshot *snapshot)
{
    stop_task(snapshot);
    const struct history *history = snapshot->service->history;
    if (!prepare(snapshot, history && history_count_queries(history) > 0))
        return;
    if (!snapshot->out.failed)
        save(snapshot);
    conclude(snapshot);
}

void snapshot_free(struct snapshot *snapshot)
{
    if (!snapshot)
        return;
    stop_task(snapshot);
    loader_free(snapshot->loader);
    timer_stop(&snapshot->timer);
    free(snapshot);
}

void snapshot_write_metrics(const struct snapshot *snapshot, struct metrics *metrics)
{
    metrics_family(metrics, "snapshots_total", "Saves of the cache, by how they ended.");
    metrics_sample(metrics, LABELS("result", "saved"), snapshot->saves);
    metrics_sample(metrics, LABELS("result", "failed"), snapshot->failures);
}

/* Reads the snapshot file, and writes it from a thread that takes each lock only briefly. */
#include "common/snapshot/snapshot.h"

#include "common/base/config/files.h"
#include "common/base/loop/task.h"
#include "common/base/text.h"

#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    GROUPS_PER_TURN = 4,
    CHUNK_BYTES = 32 * 1024,
    /* The buffer holds one chunk, plus all that one store_visit() can add: a few dozen entries of
     * any size. Its pages are touched only if entries really are that large. */
    BUFFER_BYTES = CHUNK_BYTES + 128 * SNAPSHOT_RECORD_MAX,
};

struct snapshot {
    struct service *service;
    const struct snapshot_hooks *hooks; /* May be NULL. */
    void *context;
    char path[PATH_CAPACITY + 32];
    int64_t interval_ms;
    struct timer timer;
    struct task *task;
    uint64_t saved_changes;
    uint64_t saves;
    uint64_t failures;

    /* Only the task may touch these while it runs. */
    struct snapshot_header header;
    struct writer out;
    uint64_t changes;
    size_t entries;
    bool is_saved;
    struct error error;
};

static struct snapshot_time read_time(void)
{
    struct snapshot_time time = {.moment = clock_moment()};
    int fd = open("/proc/sys/kernel/random/boot_id", O_RDONLY | O_CLOEXEC);
    if (fd >= 0 && read(fd, time.boot_id, BOOT_ID_SIZE) != BOOT_ID_SIZE)
        memset(time.boot_id, 0, BOOT_ID_SIZE);
    if (fd >= 0)
        close(fd);
    return time;
}

static uint64_t count_changes(const struct snapshot *snapshot)
{
    struct store *store = snapshot->service->store;
    return (snapshot->hooks ? snapshot->hooks->count_changes(snapshot->context) : 0) +
           cache_changes(store_track(store, TRACK_MAIN)) +
           cache_changes(store_track(store, TRACK_DNSSEC));
}

static bool add_entry(void *context, const struct cache_item *item)
{
    struct snapshot *snapshot = context;
    if (item->answer.is_provisional)
        return true;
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
        if (snapshot->task && cursor.within.group % GROUPS_PER_TURN == 0)
            sched_yield();
        if (!has_more)
            snapshot_write_end(out, &snapshot->header);
        if (out->failed)
            return FAIL(error, "too many large answers in one place");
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

/* Addresses and companions are taken here, since the main loop changes them while the task runs. */
static bool prepare(struct snapshot *snapshot)
{
    struct hash_key random;
    const struct snapshot_hooks *hooks = snapshot->hooks;
    snapshot->changes = count_changes(snapshot);
    if (snapshot->changes == snapshot->saved_changes)
        return false;
    uint32_t trust_mark = hooks ? hooks->begin(snapshot->context) : 0;
    size_t capacity = BUFFER_BYTES + (hooks ? hooks->measure_groups(snapshot->context) : 0);
    snapshot->out = writer_of(malloc(capacity), capacity);
    snapshot->entries = 0;
    snapshot->is_saved = false;
    error_format(&snapshot->error, "no memory or thread for it");
    if (!snapshot->out.data || !hash_key_draw(&random)) {
        snapshot->out.failed = true;
        return true;
    }
    snapshot->header = (struct snapshot_header){read_time(), (uint32_t)random.words[0]};
    snapshot_write_header(&snapshot->out, &snapshot->header);
    if (trust_mark)
        snapshot_write_trust(&snapshot->out, &snapshot->header, trust_mark);
    redirects_visit(snapshot->service->stack->redirects, REDIRECT_LOOKED_UP,
                    snapshot->header.time.moment.now_ms, add_server, snapshot);
    if (hooks)
        hooks->write_groups(snapshot->context, &snapshot->out, &snapshot->header);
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
    if (!task_is_running(snapshot->task) && prepare(snapshot) &&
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

/* The file is read, not mapped, so that a bad flash block gives an error and not SIGBUS. The
 * records before such a block are still restored. */
static bool restore_file(struct snapshot *snapshot, FILE *file, struct redirects *redirects,
                         struct snapshot_summary *summary, struct error *error)
{
    struct stat status;
    if (fstat(fileno(file), &status) != 0)
        return FAIL(error, "%s", strerror(errno));
    size_t size = (size_t)MIN(status.st_size, INT32_MAX);
    uint8_t *bytes = error_if_null(error, malloc(size + 1));
    struct snapshot_time now = read_time();
    const struct snapshot_hooks *hooks = snapshot->hooks;
    struct snapshot_target target = {snapshot->service->store, redirects,
                                     .context = snapshot->context};
    if (hooks) {
        target.trust_mark = hooks->begin(snapshot->context);
        target.route_mark = hooks->route_mark;
        target.restore_group = hooks->restore_group;
    }
    bool is_restored = bytes && snapshot_restore((struct bytes){bytes, fread(bytes, 1, size, file)},
                                                 &now, &target, summary, error);
    if (hooks)
        hooks->end(snapshot->context);
    free(bytes);
    return is_restored;
}

void snapshot_load(struct snapshot *snapshot, struct redirects *redirects)
{
    FILE *file = fopen(snapshot->path, "re");
    if (!file) {
        if (errno != ENOENT)
            log_warn("snapshot_not_loaded", "file", snapshot->path, "reason", strerror(errno));
        return;
    }
    struct snapshot_summary summary;
    struct error error;
    if (!restore_file(snapshot, file, redirects, &summary, &error))
        log_warn("snapshot_not_loaded", "file", snapshot->path, "reason", error.text);
    else
        LOG_AT(summary.is_damaged ? LOG_LEVEL_WARN : LOG_LEVEL_INFO,
               summary.is_damaged ? "snapshot_damaged" : "snapshot_loaded", "file", snapshot->path,
               "entries", number_text(summary.entries).text, "age",
               summary.knows_age ? "known" : "unknown");
    fclose(file);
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

void snapshot_save_last(struct snapshot *snapshot)
{
    stop_task(snapshot);
    if (!prepare(snapshot))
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
    timer_stop(&snapshot->timer);
    free(snapshot);
}

void snapshot_write_metrics(const struct snapshot *snapshot, struct metrics *metrics)
{
    metrics_family(metrics, "snapshots_total", "Saves of the cache, by how they ended.");
    metrics_sample(metrics, LABELS("result", "saved"), snapshot->saves);
    metrics_sample(metrics, LABELS("result", "failed"), snapshot->failures);
}

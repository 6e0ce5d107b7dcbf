/* Reads the snapshot through a buffer of a fixed size, the "window". Once the program is serving, a
 * background thread fills the window, and the main loop restores the records in it. */
#include "common/snapshot/loader.h"

#include "common/base/loop/task.h"
#include "common/base/text.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    /* One step takes a few milliseconds. */
    WINDOW_BYTES = 3 * SNAPSHOT_RECORD_MAX,
    RETRY_MS = SECOND_MS,
};

/* What only a load under way needs. */
struct reading {
    FILE *file;
    bool has_ended;
    size_t size;
    uint8_t window[WINDOW_BYTES];
    struct snapshot_restoration restoration;
};

struct loader {
    struct service *service;
    const char *path;
    const struct snapshot_hooks *hooks; /* May be NULL. */
    void *context;
    struct task *task;
    struct timer next_read;
    struct reading *reading; /* While the task runs, nothing else may touch this. */
};

struct snapshot_time snapshot_time_now(void)
{
    struct snapshot_time time = {.moment = clock_moment()};
    int fd = open("/proc/sys/kernel/random/boot_id", O_RDONLY | O_CLOEXEC);
    if (fd >= 0 && read(fd, time.boot_id, BOOT_ID_SIZE) != BOOT_ID_SIZE)
        memset(time.boot_id, 0, BOOT_ID_SIZE);
    if (fd >= 0)
        close(fd);
    return time;
}

/* The file is read, not mapped, so that a bad flash block gives an error and not SIGBUS. The
 * records before such a block are still restored. */
static void fill_window(void *context)
{
    struct reading *reading = ((struct loader *)context)->reading;
    reading->size +=
        fread(reading->window + reading->size, 1, WINDOW_BYTES - reading->size, reading->file);
    reading->has_ended = reading->size < WINDOW_BYTES;
}

/* Restores the window's records from `at` on, and keeps its unread end. */
static void restore_window(struct loader *loader, size_t at)
{
    struct reading *reading = loader->reading;
    const struct snapshot_hooks *hooks = loader->hooks;
    struct snapshot_target target = {loader->service->store, .context = loader->context,
                                     .is_in_use = loader->service->is_restoring};
    if (!target.is_in_use) {
        target.redirects = loader->service->pool->redirects;
        target.history = loader->service->history;
        target.outages = loader->service->outages;
    }
    if (hooks) {
        target.trust_mark = hooks->begin(loader->context);
        target.route_mark = hooks->route_mark;
        target.restore_leader = hooks->restore_leader;
        target.on_restored = hooks->on_restored;
    }
    struct reader part = reader_of(reading->window + at, reading->size - at);
    snapshot_restore_part(&reading->restoration, &part, reading->has_ended, &target);
    if (hooks)
        hooks->end(loader->context);
    reading->size = reader_left(&part);
    memmove(reading->window, part.data + part.at, reading->size);
}

static void stop_reading(struct loader *loader)
{
    if (loader->reading && loader->reading->file)
        fclose(loader->reading->file);
    free(loader->reading);
    loader->reading = NULL;
}

static void finish(struct loader *loader)
{
    const struct snapshot_summary *summary = &loader->reading->restoration.summary;
    LOG_AT(summary->is_damaged ? LOG_LEVEL_WARN : LOG_LEVEL_INFO,
           summary->is_damaged ? "snapshot_damaged" : "snapshot_loaded", "file", loader->path,
           "entries", number_text(summary->entries).text, "age",
           summary->knows_age ? "known" : "unknown");
    loader->service->is_restoring = false;
    stop_reading(loader);
}

static void read_next(void *context)
{
    struct loader *loader = context;
    if (!task_start(loader->task))
        timer_start(&loader->next_read, RETRY_MS);
}

static void on_window_filled(void *context)
{
    struct loader *loader = context;
    restore_window(loader, 0);
    if (loader->reading->has_ended)
        finish(loader);
    else
        read_next(loader);
}

/* The history and the servers' addresses are at the head of the file, so the first window has them.
 */
static bool restore_in_time(struct loader *loader, int64_t until_ms, struct error *error)
{
    struct reading *reading = loader->reading;
    fill_window(loader);
    struct snapshot_time now = snapshot_time_now();
    struct reader head = reader_of(reading->window, reading->size);
    if (!snapshot_restore_header(&reading->restoration, &head, &now, error))
        return false;
    restore_window(loader, head.at);
    while (!reading->has_ended && clock_now_ms() < until_ms) {
        fill_window(loader);
        restore_window(loader, 0);
    }
    return true;
}

/* Takes `file` over. */
static struct loader *loader_new(struct service *service, FILE *file)
{
    struct loader *loader = calloc(1, sizeof *loader);
    if (!loader || !(loader->reading = calloc(1, sizeof *loader->reading))) {
        fclose(file);
        free(loader);
        return NULL;
    }
    loader->service = service;
    loader->reading->file = file;
    timer_init(&loader->next_read, service->base, read_next, loader);
    if ((loader->task = task_new(service->base, fill_window, on_window_filled, loader)))
        return loader;
    loader_free(loader);
    return NULL;
}

struct loader *loader_start(struct service *service, const char *path,
                            const struct snapshot_hooks *hooks, void *context, int64_t until_ms)
{
    struct error error;
    FILE *file = fopen(path, "re");
    if (!file) {
        if (errno != ENOENT)
            log_warn("snapshot_not_loaded", "file", path, "reason", strerror(errno));
        return NULL;
    }
    struct loader *loader = error_if_null(&error, loader_new(service, file));
    if (loader) {
        loader->path = path;
        loader->hooks = hooks;
        loader->context = context;
    }
    if (!loader || !restore_in_time(loader, until_ms, &error)) {
        log_warn("snapshot_not_loaded", "file", path, "reason", error.text);
    } else if (loader->reading->has_ended) {
        finish(loader);
    } else {
        log_info("snapshot_loading", "file", path, "effect", "the rest is read while serving");
        service->is_restoring = true;
        timer_start(&loader->next_read, 0); /* No thread may start before the change of user. */
        return loader;
    }
    loader_free(loader);
    return NULL;
}

void loader_free(struct loader *loader)
{
    if (!loader)
        return;
    task_free(loader->task);
    timer_stop(&loader->next_read);
    stop_reading(loader);
    free(loader);
}

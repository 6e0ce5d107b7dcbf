/* Watches the hosts and lease files with inotify. It watches the folders that hold them, since
 * editors replace a file rather than change it. */
#include "local/names/hosts/watcher.h"

#include "common/base/config/folder.h"
#include "common/base/containers/numbering.h"
#include "common/base/loop/task.h"
#include "common/base/loop/timer.h"
#include "common/base/text.h"
#include "local/names/hosts/lease_file.h"

#include <errno.h>
#include <libgen.h>
#include <limits.h>
#include <stdalign.h>
#include <stdlib.h>
#include <sys/inotify.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    /* Files are reread only after this long without a change, because dnsmasq empties its file
     * before it writes it. */
    SETTLE_MS = 100,
    SETTLE_MAX_MS = 2 * SECOND_MS, /* Files that keep changing are reread after this long anyway. */
    RETRY_MS = 5 * SECOND_MS,
    CHANGES = IN_MODIFY | IN_MOVED_TO | IN_MOVED_FROM | IN_CREATE | IN_DELETE | IN_ATTRIB,
};

/* A file that we care about, as its folder's inotify descriptor and its name. An empty name stands
 * for every file in that folder. */
struct watch {
    int descriptor;
    char name[NAME_MAX + 1];
};

struct hosts_watcher {
    struct hosts *hosts;
    const struct home_config *config;
    int fd;
    struct event *readable;
    struct timer settle;
    int64_t changed_at_ms; /* When the first change that is not yet read came, or 0. */
    struct task *reread;
    struct input_budget budget;
    /* While the `reread` task runs, only that task may touch these two. The loop does not read
     * inotify meanwhile, and the kernel queues the changes. */
    struct numbering watches;
    bool watches_all;
};

static struct bytes key_of(struct watch *watch, int descriptor, const char *name, size_t length)
{
    watch->descriptor = descriptor;
    text_copy_part(watch->name, sizeof watch->name, name, length);
    return (struct bytes){(const uint8_t *)watch,
                          offsetof(struct watch, name) + strlen(watch->name)};
}

static bool watch_in(struct hosts_watcher *watcher, const char *folder, const char *name)
{
    struct watch watch;
    int descriptor = inotify_add_watch(watcher->fd, folder, CHANGES);
    return descriptor >= 0 &&
           numbering_add(&watcher->watches, key_of(&watch, descriptor, name, strlen(name)),
                         &(uint32_t){0}, &(struct error){""});
}

static bool watch_path(struct hosts_watcher *watcher, const char *path)
{
    char folder[PATH_MAX];
    char name[PATH_MAX];
    return text_copy(folder, sizeof folder, path) && text_copy(name, sizeof name, path) &&
           watch_in(watcher, dirname(folder), basename(name));
}

static bool watch_target_of_link(void *context, const char *path, struct error *error)
{
    struct stat status;
    char target[PATH_MAX];
    return lstat(path, &status) != 0 || !S_ISLNK(status.st_mode) || !realpath(path, target) ||
           watch_path(context, target) || FAIL(error, "cannot watch %s", path);
}

/* For a symbolic link, both the link and its target are watched. */
static bool watch_all(struct hosts_watcher *watcher, const struct word_list *paths)
{
    bool is_complete = true;
    WORDS_EACH (path, paths) {
        char target[PATH_MAX];
        is_complete &= watch_path(watcher, path);
        if (realpath(path, target) && strcmp(path, target) != 0)
            is_complete &= watch_path(watcher, target);
        if (is_folder(path))
            is_complete &=
                watch_in(watcher, path, "") &&
                folder_each_file(path, watch_target_of_link, watcher, &(struct error){""});
    }
    return is_complete;
}

static void renew_watches(struct hosts_watcher *watcher)
{
    numbering_release(&watcher->watches);
    watcher->watches_all = watch_all(watcher, &watcher->config->hosts_files);
    watcher->watches_all &= watch_all(watcher, &watcher->config->lease_files);
}

/* Whether the first `length` bytes of the changed file's name are a watched name. `watch` is filled
 * with the key that was looked up. */
static bool is_watched(const struct hosts_watcher *watcher, const struct inotify_event *change,
                       size_t length, struct watch *watch)
{
    return numbering_find(&watcher->watches, key_of(watch, change->wd, change->name, length),
                          &(uint32_t){0});
}

static bool concerns_us(const struct hosts_watcher *watcher, const struct inotify_event *change)
{
    if (change->len == 0)
        return change->mask & (IN_Q_OVERFLOW | IN_IGNORED);
    struct watch watch;
    const char *dot = strrchr(change->name, '.');
    return is_watched(watcher, change, strlen(change->name), &watch) ||
           (is_watched(watcher, change, 0, &watch) && folder_name_counts(change->name)) ||
           (dot && dot > change->name &&
            is_watched(watcher, change, (size_t)(dot - change->name), &watch) &&
            lease_file_is_older_part(change->name, watch.name));
}

static void note_change(struct hosts_watcher *watcher)
{
    int64_t now_ms = clock_now_ms();
    if (watcher->changed_at_ms == 0)
        watcher->changed_at_ms = now_ms;
    if (now_ms - watcher->changed_at_ms < SETTLE_MAX_MS)
        timer_start(&watcher->settle, SETTLE_MS);
}

static void on_readable(evutil_socket_t fd, short events, void *context)
{
    (void)events;
    struct hosts_watcher *watcher = context;
    alignas(struct inotify_event) char changes[4096];
    ssize_t size = read(fd, changes, sizeof changes);
    for (ssize_t at = 0; at < size;) {
        const struct inotify_event *change = (const void *)(changes + at);
        if (concerns_us(watcher, change))
            note_change(watcher);
        at += (ssize_t)(sizeof *change + change->len);
    }
}

static void on_settled(void *context)
{
    struct hosts_watcher *watcher = context;
    watcher->changed_at_ms = 0;
    watcher->budget = (struct input_budget){.until_ms = NEVER};
    if (event_del(watcher->readable) != 0 || !task_start(watcher->reread))
        timer_start(&watcher->settle, SETTLE_MS);
}

static void reread(void *context)
{
    struct hosts_watcher *watcher = context;
    struct error error;
    bool was_loading = hosts_are_loading(watcher->hosts);
    renew_watches(watcher);
    if (!hosts_reread(watcher->hosts, &watcher->budget, &error))
        log_warn("hosts_not_reread", "reason", error.text, "effect", "the old names stay");
    else if (was_loading && !watcher->budget.is_late)
        log_info("hosts_loaded");
    else
        log_debug("hosts_reread");
}

/* What cannot be watched, such as a folder that does not exist yet, is polled. */
static void on_reread(void *context)
{
    struct hosts_watcher *watcher = context;
    if (event_add(watcher->readable, NULL) != 0 || !watcher->watches_all)
        timer_start(&watcher->settle, RETRY_MS);
}

struct hosts_watcher *hosts_watcher_new(struct event_base *base, struct hosts *hosts,
                                        const struct home_config *config, struct error *error)
{
    struct hosts_watcher *watcher = error_if_null(error, calloc(1, sizeof *watcher));
    if (!watcher)
        return NULL;
    watcher->hosts = hosts;
    watcher->config = config;
    timer_init(&watcher->settle, base, on_settled, watcher);
    watcher->fd = inotify_init1(IN_NONBLOCK | IN_CLOEXEC);
    if (watcher->fd < 0 || !(watcher->reread = task_new(base, reread, on_reread, watcher)) ||
        !(watcher->readable =
              event_new(base, watcher->fd, EV_READ | EV_PERSIST, on_readable, watcher))) {
        error_format(error, "cannot watch the hosts and lease files: %s", strerror(errno));
        hosts_watcher_free(watcher);
        return NULL;
    }
    /* A file may have changed since it was first read, or may not have been read to its end. */
    timer_start(&watcher->settle, SETTLE_MS);
    return watcher;
}

void hosts_watcher_free(struct hosts_watcher *watcher)
{
    if (!watcher)
        return;
    watcher->budget.until_ms = 0;
    task_free(watcher->reread);
    numbering_release(&watcher->watches);
    timer_stop(&watcher->settle);
    if (watcher->readable)
        event_free(watcher->readable);
    if (watcher->fd >= 0)
        close(watcher->fd);
    free(watcher);
}

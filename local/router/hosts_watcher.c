/* inotify on the files' folders, since editors replace a file rather than change it. */
#include "local/router/hosts_watcher.h"

#include "common/base/loop/task.h"
#include "common/base/loop/timer.h"
#include "common/base/text.h"
#include "local/router/hosts/folder.h"
#include "local/router/hosts/lease_file.h"

#include <errno.h>
#include <libgen.h>
#include <limits.h>
#include <stdalign.h>
#include <stdlib.h>
#include <sys/inotify.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    SETTLE_MS = 100,               /* dnsmasq empties its file before it writes it. */
    SETTLE_MAX_MS = 2 * SECOND_MS, /* Files that never rest are read all the same. */
    RETRY_MS = 5 * SECOND_MS,
    WATCHES_MAX = 32,
    CHANGES = IN_MODIFY | IN_MOVED_TO | IN_MOVED_FROM | IN_CREATE | IN_DELETE | IN_ATTRIB,
};

struct watch {
    int descriptor;
    char name[NAME_MAX + 1]; /* Empty for every file of the folder. */
};

struct hosts_watcher {
    struct hosts *hosts;
    const struct router_config *config;
    int fd;
    struct event *readable;
    struct timer settle;
    int64_t changed_at_ms; /* When the first change that is not yet read came, or 0. */
    struct task *reread;
    size_t watch_count;
    struct watch watches[WATCHES_MAX];
};

static bool watch_in(struct hosts_watcher *watcher, const char *folder, const char *name)
{
    if (watcher->watch_count == WATCHES_MAX)
        return false;
    struct watch *watch = &watcher->watches[watcher->watch_count++];
    text_copy(watch->name, sizeof watch->name, name);
    watch->descriptor = inotify_add_watch(watcher->fd, folder, CHANGES);
    return watch->descriptor >= 0;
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

/* What cannot be watched, such as a folder that does not exist yet, is polled. */
static void renew_watches(struct hosts_watcher *watcher)
{
    const struct router_config *config = watcher->config;
    watcher->watch_count = 0;
    bool hosts_are_watched = watch_all(watcher, &config->hosts_files);
    if (!watch_all(watcher, &config->lease_files) || !hosts_are_watched)
        timer_start(&watcher->settle, RETRY_MS);
}

static bool watch_covers(const struct watch *watch, const char *name)
{
    if (!*watch->name)
        return folder_name_counts(name);
    return strcmp(watch->name, name) == 0 || lease_file_is_companion(name, watch->name);
}

static bool concerns_us(const struct hosts_watcher *watcher, const struct inotify_event *change)
{
    for (size_t i = 0; i < watcher->watch_count && change->len > 0; i++) {
        const struct watch *watch = &watcher->watches[i];
        if (watch->descriptor == change->wd && watch_covers(watch, change->name))
            return true;
    }
    return change->mask & (IN_Q_OVERFLOW | IN_IGNORED);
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
    renew_watches(watcher);
    if (!task_start(watcher->reread))
        timer_start(&watcher->settle, SETTLE_MS);
}

static void reread(void *context)
{
    const struct hosts_watcher *watcher = context;
    struct error error;
    if (hosts_reread(watcher->hosts, &error))
        log_debug("hosts_reread");
    else
        log_warn("hosts_not_reread", "reason", error.text, "effect", "the old names stay");
}

struct hosts_watcher *hosts_watcher_new(struct event_base *base, struct hosts *hosts,
                                        const struct router_config *config, struct error *error)
{
    struct hosts_watcher *watcher = error_if_null(error, calloc(1, sizeof *watcher));
    if (!watcher)
        return NULL;
    watcher->hosts = hosts;
    watcher->config = config;
    timer_init(&watcher->settle, base, on_settled, watcher);
    watcher->fd = inotify_init1(IN_NONBLOCK | IN_CLOEXEC);
    if (watcher->fd < 0 || !(watcher->reread = task_new(base, reread, NULL, watcher)) ||
        !(watcher->readable =
              event_new(base, watcher->fd, EV_READ | EV_PERSIST, on_readable, watcher)) ||
        event_add(watcher->readable, NULL) != 0) {
        error_format(error, "cannot watch the hosts and lease files: %s", strerror(errno));
        hosts_watcher_free(watcher);
        return NULL;
    }
    /* A file may have changed since it was first read. */
    timer_start(&watcher->settle, SETTLE_MS);
    return watcher;
}

void hosts_watcher_free(struct hosts_watcher *watcher)
{
    if (!watcher)
        return;
    task_free(watcher->reread);
    timer_stop(&watcher->settle);
    if (watcher->readable)
        event_free(watcher->readable);
    if (watcher->fd >= 0)
        close(watcher->fd);
    free(watcher);
}

/* Rereads the hosts and lease files when they change. It lives on the main loop. */
#pragma once

#include "local/names/hosts/hosts.h"

struct hosts_watcher;

/* `hosts` and its `config` must outlive it. NULL, with `error` set, if inotify or memory is short.
 */
struct hosts_watcher *hosts_watcher_new(struct event_base *base, struct hosts *hosts,
                                        const struct home_config *config, struct error *error);

/* Cuts short a reading that is under way, and waits for that. */
void hosts_watcher_free(struct hosts_watcher *watcher);

/* Starts and stops the daemon. The caller opens it, attaches the control socket and the status
 * page, lets it serve, and closes it. */
#pragma once

#include "local/daemon/bookkeeper.h"
#include "local/daemon/serving.h"
#include "local/daemon/snapshot_hooks.h"

struct daemon {
    struct runtime runtime;
    struct reloader *reloader;
    struct bookkeeper *bookkeeper;
    int state_fd; /* The open and locked `state-dir`, or -1. */
    struct snapshot *snapshot;
    struct snapshot_source snapshot_source;
    struct serving *serving;
    int64_t files_wait_ms; /* How much longer start-up may wait for the snapshot and the lists. */
};

/* Reads the files, builds every part and opens the LAN's sockets. It takes over `config`, which was
 * loaded from `arguments`. Returns 0, or else the exit status with `error` set. Call daemon_close()
 * in either case. */
int daemon_open(struct daemon *daemon, char *const *arguments, struct config *config,
                struct error *error);

/* Serves until it is told to stop, and then saves the cache. False, with `error` set, if it could
 * not start to serve, or if a required start-up check has failed. */
bool daemon_serve(struct daemon *daemon, struct error *error);

void daemon_close(struct daemon *daemon);

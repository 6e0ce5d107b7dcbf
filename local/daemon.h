/* The daemon, put together. All of this belongs to the main loop. */
#pragma once

#include "local/listen/tcp.h"
#include "local/listen/udp.h"
#include "local/router/hosts_watcher.h"

struct daemon_worker {
    struct pipeline *pipeline;
    struct tcp_server *tcp;
    struct udp_listener *udp[ADDRESS_LIST_MAX];
};

struct daemon {
    char *const *arguments;
    struct rules *rules;
    struct service service;
    struct pipeline_shared shared;
    struct batch_tally link_tally;
    struct hosts_watcher *hosts_watcher;
    struct reloader *reloader;
    int state_fd; /* The state folder, which is locked; or -1. */
    struct snapshot *snapshot;
    struct control *control;
    struct daemon_worker workers[WORKERS_MAX];
};

/* Serves until it is told to stop, and returns the exit status. If that is not 0, `error` says why.
 * It takes over `config`, which `arguments` gave. */
int daemon_run(char *const *arguments, struct config *config, struct error *error);

/* Switches to these rules and a way out that is built from them, and takes both over. If that
 * fails they are freed, and nothing has changed. */
bool daemon_adopt(struct daemon *daemon, struct rules *rules, struct upstream_stack *stack,
                  struct error *error);

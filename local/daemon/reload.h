/* Reloads the config while queries go on being served. A reload has three steps:
 *
 *   1. Another thread reads the config and its files into a new policy. If that fails, the old
 *      config stays.
 *   2. The main loop builds a new stack of transports, and puts both in force. Upstreams whose
 *      settings are unchanged keep their connections (common/upstream/pool.h).
 *   3. If the routes have changed, the answers that they affect are dropped from the cache.
 *
 * The reloader can also reread only the lists, as after a download. That is called a "swap", and is
 * not counted or reported as a reload. If a list of zones has changed, it takes steps 2 and 3 too.
 * Only one reload or swap runs at a time. */
#pragma once

#include "local/daemon/runtime.h"

struct reloader;

/* `arguments` is the command line. It and `runtime` must outlive the reloader. NULL if memory or
 * descriptors are short. */
struct reloader *reloader_new(struct runtime *runtime, char *const *arguments);

/* If files are being read, this waits for that to end; service_stop() makes it end early. No
 * callback is called. */
void reloader_free(struct reloader *reloader);

/* Called as each reload ends, never from inside reloader_request(). `text` is for people. */
typedef void reload_callback(void *context, uint64_t number, bool has_succeeded, const char *text);

/* Sets the one callback, in place of any other. `callback` may be NULL. */
void reloader_on_end(struct reloader *reloader, reload_callback *callback, void *context);

/* Asks for a reload, and returns the number that the callback will give for it. A reload that is
 * under way may have read the files already, so in that case another one follows it. */
uint64_t reloader_request(struct reloader *reloader);

/* A caller that has changed a list's file, and waits for the change to be in force. */
struct swap_waiter {
    struct list node;
    /* No list is read, and only the stack is built anew, for what a relay has announced. */
    bool keeps_lists;
    /* `failure` is NULL if the swap succeeded. */
    void (*done)(struct swap_waiter *waiter, const struct error *failure);
};

/* Reads the lists whose files have changed, but not the config, and then calls the waiter once,
 * perhaps from inside this call. A swap cannot be cancelled, so the waiter must last until it is
 * called or the loop has stopped. */
void reloader_swap_lists(struct reloader *reloader, struct swap_waiter *waiter);

/* Starts to read the lists that policy_begin() only opened, and waits at most `wait_ms` for them.
 * If they take longer, they come into force later. Call it at start-up, once root has been given
 * up. */
void reloader_load_lists(struct reloader *reloader, int64_t wait_ms);

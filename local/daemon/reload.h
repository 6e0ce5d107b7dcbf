/* Reloads the config. Everything is read, on another thread, before anything is changed.
 * It can also swap the lists alone, which is not counted or reported as a reload. */
#pragma once

#include "local/daemon/runtime.h"

struct reloader;

/* `arguments` is the command line. Both must outlive it. NULL if memory or descriptors are short.
 */
struct reloader *reloader_new(struct runtime *runtime, char *const *arguments);

/* Waits for files that are being read, which service_stop() cuts short, and does not call back. */
void reloader_free(struct reloader *reloader);

/* Called as each reload ends, never from inside reloader_request(). `text` is for people. */
typedef void reload_callback(void *context, uint64_t number, bool has_succeeded, const char *text);

/* `callback` may be NULL. */
void reloader_on_end(struct reloader *reloader, reload_callback *callback, void *context);

/* Returns the number of the reload that will see the files as they are now. */
uint64_t reloader_request(struct reloader *reloader);

/* Someone who has changed a list's file. */
struct swap_waiter {
    struct list node;
    void (*done)(struct swap_waiter *waiter, const struct error *failure); /* NULL if none. */
};

/* Reads the lists whose files have changed, but not the config, and then calls the waiter once,
 * perhaps from inside this call. There is no cancel, so it must last until then or until the loop
 * has stopped. */
void reloader_swap_lists(struct reloader *reloader, struct swap_waiter *waiter);

/* For start-up, once root has been given up: reads the lists that are loading, and waits this long
 * at most for them. */
void reloader_load_lists(struct reloader *reloader, int64_t wait_ms);

/* Reloads the config. Everything is read, on another thread, before anything is changed.
 * After a download it swaps the lists alone, which is not counted or reported as a reload. */
#pragma once

#include "local/runtime.h"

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

/* NULL until that reload has ended. Then why the latest one failed, or "" if it did not. The text
 * lasts until the caller returns to its loop. */
const char *reloader_failure(const struct reloader *reloader, uint64_t number);

/* For start-up: does what a reload does to learn the aliases in the cache. */
void reloader_learn_aliases(struct reloader *reloader);

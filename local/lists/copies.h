/* Manages the files in `state-dir` that hold the last good copy of each downloaded list.
 *
 * Beside each copy is its "stamp": a small file with the ETag and Last-Modified that the server
 * sent. The stamp's modification time says when the server last confirmed that the copy is current.
 * Every function but copy_path_of() waits for the disk. */
#pragma once

#include "common/base/config/option_types.h"
#include "local/lists/rule.h"

struct copy_path {
    char text[PATH_CAPACITY + 32];
};

struct copy_path copy_path_of(const char *state_dir, const char *url, enum list_role role);

/* These are sent with the next download, so that the server can answer "not modified". Either may
 * be empty. */
struct copy_tags {
    char etag[256];
    char last_modified[64];
};

struct copy_tags stamp_read(const char *copy);

/* The stamp's modification time in seconds since 1970, or 0 if that is unknown. */
int64_t stamp_date_s(const char *copy);

/* Sets the stamp's modification time to now. Unless `tags` is NULL, it also replaces the tags. */
bool stamp_write(const char *copy, struct copy_tags *tags, struct error *error);
void stamp_remove(const char *copy);

/* Removes half-written files, and each copy for which `is_wanted` is false, along with its
 * stamp. */
void copies_sweep(const char *state_dir, bool (*is_wanted)(const void *context, const char *copy),
                  const void *context);

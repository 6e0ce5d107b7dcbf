/* The files in `state-dir` that hold the last good copy of each list that has a URL.
 *
 * Beside a copy is its stamp: a small file with the server's tags for it, whose date is when the
 * server last confirmed it. Every function but the first waits for the disk. */
#pragma once

#include "common/base/config/option_types.h"

struct copy_path {
    char text[PATH_CAPACITY + 32];
};

struct copy_path copy_path_of(const char *state_dir, const char *url, bool is_allowlist);

/* By these a server tells whether a copy is current. Either may be empty. */
struct copy_tags {
    char etag[256];
    char last_modified[64];
};

struct copy_tags stamp_read(const char *copy);

/* Seconds since 1970, or 0 if that is unknown. */
int64_t stamp_date_s(const char *copy);

/* Dates the stamp now. With `tags` it is written anew, and otherwise only its date is. */
bool stamp_write(const char *copy, struct copy_tags *tags, struct error *error);
void stamp_remove(const char *copy);

/* Removes drafts, and the copies and stamps of the copies that are not wanted. */
void copies_sweep(const char *state_dir, bool (*is_wanted)(const void *context, const char *copy),
                  const void *context);

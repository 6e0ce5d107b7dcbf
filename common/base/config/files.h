/* Replaces files atomically, so that even a power cut leaves no half-written file. It also tells
 * whether every user can read a file. */
#pragma once

#include "common/base/error.h"

#include <stdio.h>
#include <sys/types.h>

#define DRAFT_SUFFIX ".new"

/* Writes the content. It need not check its writes to `file`; file_replace() does. */
typedef bool file_writer(void *context, FILE *file, struct error *error);

/* Writes `path`.new, syncs it, and renames it to `path`. If anything fails, the old file stays as
 * it was. When root replaces a file, the file keeps its owner. */
bool file_replace(const char *path, mode_t mode, file_writer *write, void *context,
                  struct error *error);

/* Whether the modes of the file, and of the folders on the way to it, let every user read it. If
 * so, it can still be opened once root has been given up. */
bool file_is_public(const char *path);

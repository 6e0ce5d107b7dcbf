/* Writes files so that they are whole or not there, even if the power fails, and tells who can read
 * one. */
#pragma once

#include "common/base/error.h"

#include <stdio.h>
#include <sys/types.h>

#define DRAFT_SUFFIX ".new"

/* Writes the content. It need not check its writes to `file`; file_replace() does. */
typedef bool file_writer(void *context, FILE *file, struct error *error);

/* Writes `path`.new, syncs it, and renames it. A file that was there keeps its owner, and stays as
 * it is if anything fails. */
bool file_replace(const char *path, mode_t mode, file_writer *write, void *context,
                  struct error *error);

/* Whether the modes of the file, and of the folders on the way to it, let every user read it. If
 * so, it can still be opened once root has been given up. */
bool file_is_public(const char *path);

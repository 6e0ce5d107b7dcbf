/* Writes files so that they are whole or not there, even if the power fails. */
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

/* Lists the files in a folder, for the options that take a file or a folder. */
#pragma once

#include "common/base/error.h"

bool is_folder(const char *path);

/* False for a hidden file, and for what an editor or a package manager leaves beside a file. */
bool folder_name_counts(const char *name);

/* `path` is valid only during the call. False, with `error` set, stops the listing. */
typedef bool folder_callback(void *context, const char *path, struct error *error);

/* Calls back for each regular file that passes folder_name_counts(), in the order of the names.
 * False, with `error` set, if the folder cannot be read or has too many files. */
bool folder_each_file(const char *folder, folder_callback *callback, void *context,
                      struct error *error);

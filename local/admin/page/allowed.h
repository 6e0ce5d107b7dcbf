/* Edits the file of the names that were allowed on the page. It waits for the disk, so it is not
 * for an event loop. */
#pragma once

#include "common/base/error.h"

#include <jansson.h>

enum {
    ALLOWED_NAME_CAPACITY = 512
};

enum allowed_edit {
    ALLOWED_LIST, /* It changes nothing. */
    ALLOWED_ADD,
    ALLOWED_REMOVE,
};

/* Returns the array of names after the edit. Lines and comments that someone wrote by hand are
 * kept. NULL, with `error` set and the file as it was, if it is full or the disk fails. */
json_t *allowed_edit(const char *path, enum allowed_edit edit, const char *name,
                     struct error *error);

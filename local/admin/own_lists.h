/* Edits the owner's own two lists, the files `allowed` and `blocked` in `state-dir`. It waits for
 * the disk, so it is not for an event loop.
 *
 * They are ordinary lists. `dnsferry block games.example --group kids`, for example, adds the line
 * ||games.example^$important,ctag=kids. Without $important, any published list could cancel it. */
#pragma once

#include "local/config/group_options.h"

#include <jansson.h>

struct own_edit {
    enum {
        OWN_LIST, /* It changes nothing. */
        OWN_ALLOW,
        OWN_BLOCK,
        OWN_TAKE_BACK,
    } kind;
    char name[512];                  /* Without the last dot. */
    bool is_line;                    /* For taking back: `name` is a whole line of either list. */
    char group[GROUP_NAME_CAPACITY]; /* In lower case, or empty for every device. */
};

/* Sets the name and the group, which may be empty. False if either is malformed. */
bool own_edit_set(struct own_edit *edit, const char *name, const char *group, struct error *error);

/* Allowing a name takes back its block for the same devices, and the reverse. Lines and comments
 * that someone wrote by hand are kept.
 *
 * Returns an object with the arrays "allowed" and "blocked", which hold the rules after the edit,
 * and with "was", the name of the list that had this rule before, or an empty string. NULL, with
 * `error` set, if a file is full or the disk fails. */
json_t *own_lists_edit(const char *state_dir, const struct own_edit *edit, struct error *error);

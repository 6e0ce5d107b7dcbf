/* Makes and locks the folder that `state-dir` names, so that two running programs cannot overwrite
 * each other's files. */
#pragma once

#include "common/base/error.h"

/* Makes the folder for `user` if it is missing, and locks it until `*fd` is closed. False, with
 * `error` set, if the path is unusable or another program has the lock. A full or read-only disk
 * must not stop DNS: if the folder cannot be made for that reason, a warning is logged, `*fd` is
 * -1, and the result is true. */
bool state_dir_open(const char *path, const char *user, int *fd, struct error *error);

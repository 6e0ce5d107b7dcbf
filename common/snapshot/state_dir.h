/* The folder that `state-dir` names, which one running program has to itself. */
#pragma once

#include "common/base/error.h"

/* Makes the folder for `user` if it is missing, and locks it until `*fd` is closed. False, with
 * `error` set, if the path is wrong or taken. A disk that is full or read-only must not stop DNS,
 * so if that is why it cannot be made, this is logged, `*fd` is -1, and the result is true. */
bool state_dir_open(const char *path, const char *user, int *fd, struct error *error);

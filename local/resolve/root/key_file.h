/* Reads and writes the file in `state-dir` that holds what the daemon has learnt of the root's
 * keys. docs/file-formats.md describes it. Both functions wait for the disk. */
#pragma once

#include "common/dnssec/root_keys.h"

#define ROOT_KEY_FILE_NAME "root-keys"

/* Gives the built-in keys, together with what the file says. `state_dir` may be empty, and the file
 * need not exist. False, with `error` set, if it is damaged or unreadable; `set` then has the
 * built-in keys alone. */
bool root_key_file_read(const char *state_dir, int64_t now_ms, struct root_key_set *set,
                        struct error *error);

bool root_key_file_write(const char *state_dir, int64_t now_ms, const struct root_key_set *set,
                         struct error *error);

/* "trusted", "pending" or "revoked". */
const char *root_key_state_name(enum root_key_state state);

/* Tells the owner about the trust anchors: in the log, in the status, and in its printed form. */
#pragma once

#include "common/dnssec/root_keys.h"

#include <jansson.h>

/* Logs each key of `after` that is new or has changed its state. */
void root_keys_log_changes(const struct root_key_set *before, const struct root_key_set *after);

/* Adds `anchors`, with the root's keys taken from `root`, and warns of pending keys, and if no
 * usable key is left. False if there is no memory. */
bool anchors_add_status(const struct anchors *anchors, const struct root_key_set *root,
                        int64_t now_ms, json_t *status);

/* Prints what that has added. */
void anchors_print_status(const json_t *status);

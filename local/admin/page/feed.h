/* Hands the recent queries to a browser, a few at a time. The browser searches and ranks them, so
 * that the router does not have to. */
#pragma once

#include "common/base/containers/hash.h"
#include "local/serve/recent.h"

#include <jansson.h>

/* The next queries, oldest first, and the cursor to go on from. `secret` signs cursors, and one
 * that it did not sign starts from the oldest query. `edition` is passed on: it changes with the
 * rules, so that a browser knows when to fetch them again. NULL if there is no memory. */
json_t *feed_read(struct recent *recent, const struct hash_key *secret, const char *cursor,
                  uint32_t edition);

/* Looks after the root's keys in a running daemon: it has them fetched twice a day, logs what
 * changes, saves them in `state-dir`, and reports them in the status. common/dnssec/root_keys.h has
 * the rules. It lives on the main loop, and outlasts reloads. */
#pragma once

#include "common/dnssec/root_keys.h"
#include "common/upstream/resolver/resolver.h"
#include "local/rules/rules.h"

#include <jansson.h>

struct root_watch;

/* Reads the saved keys, for which it waits, so it is made before the loop runs. `base` and
 * `resolver` must outlive it. NULL if memory or descriptors are short. */
struct root_watch *root_watch_new(struct event_base *base, struct resolver *resolver,
                                  const char *state_dir);

/* Saves what is not saved yet. Call it after resolver_stop(). */
void root_watch_free(struct root_watch *watch);

/* The keys that a validator with these rules is to use. They last as long as the watch. */
struct root_keys *root_watch_keys(struct root_watch *watch, const struct rules *rules);

/* These rules have been put in force. */
void root_watch_follow(struct root_watch *watch, const struct rules *rules);

/* A validation has ended that may have changed the keys. */
void root_watch_review(struct root_watch *watch);

/* Adds `anchors` to the status, and any warnings. False if there is no memory. */
bool root_watch_add_status(struct root_watch *watch, const struct rules *rules, json_t *status);

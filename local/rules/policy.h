/* Everything that decides how a query is answered: the rules, and the lists that go with them.
 *
 * A policy never changes. A reload makes a new one with new rules. A list that was downloaded or
 * edited makes a new one that shares the old one's rules, and every list that has not changed. The
 * main loop hands the new policy to each worker, and the old one lasts until its last holder lets
 * go of it. */
#pragma once

#include "common/base/loop/mailbox.h"
#include "local/lists/blocklist.h"
#include "local/rules/rules.h"

struct policy {
    struct rules *rules;
    struct blocklist *blocklist; /* NULL if the config names no list. */
    bool lists_are_loading;      /* The lists are not read yet, and so block nothing. */
    atomic_uint references;
    struct mailbox *disposal; /* If it is set, the last holder posts `node` there, to be freed. */
    struct list node;
};

/* Reads every file that the config names. `old` may be NULL; otherwise a list whose file is refused
 * keeps the content that it has there. It takes the config over, even if it fails. Returns one
 * reference, or NULL if rules_new() or blocklist_new() fails. */
struct policy *policy_new(struct config *config, const struct policy *old, struct error *error);

/* The same for the start, when DNS must not wait for large files. Large lists are only opened, for
 * policy_with_current_lists() to read. Hosts and leases are read until `hosts_until_ms`. */
struct policy *policy_begin(struct config *config, int64_t hosts_until_ms, struct error *error);

/* A policy with the same rules, in which the lists whose files have changed are read again. */
struct policy *policy_with_current_lists(const struct policy *policy, struct error *error);

/* Whether policy_begin() has left lists or the home's names to be read. */
static inline bool policy_is_loading(const struct policy *policy)
{
    return policy->lists_are_loading ||
           (policy->rules->hosts && hosts_are_loading(policy->rules->hosts));
}

/* Any thread may call these two. */
struct policy *policy_hold(struct policy *policy);
void policy_release(struct policy *policy);

/* For the receiver of `disposal`. */
void policy_free(struct policy *policy);

/* Defines the "policy", which is everything that decides how a query is answered: the rules
 * (rules.h), together with the blocklists and allowlists.
 *
 * A policy is replaced, never edited, so workers can read it without a lock. A reload makes a new
 * policy with new rules. When only a blocklist has been downloaded or edited, the new policy shares
 * the old one's rules, and every list that has not changed. The main loop hands the new policy to
 * each worker, and the old policy lasts until its last reference is released. */
#pragma once

#include "common/base/loop/mailbox.h"
#include "local/lists/blocklist.h"
#include "local/rules/rules.h"

struct policy {
    struct rules *rules;
    struct blocklist *blocklist; /* NULL if there is no list. */
    bool lists_are_loading;      /* The lists are not read yet, and so block nothing. */
    atomic_uint references;
    /* If this is set, whoever releases the last reference does not free the policy, but posts
     * `node` to this mailbox. local/daemon/disposal.h says why. */
    struct mailbox *disposal;
    struct list node;
};

/* Reads every file that the config names. If a list's file is refused, the list keeps the content
 * that it has in `old`, which may be NULL. It takes the config over, even if it fails. Returns one
 * reference, or NULL if rules_new() or blocklist_new() fails. */
struct policy *policy_new(struct config *config, const struct policy *old, struct error *error);

/* Like policy_new(), but for start-up, when DNS must not wait for large files. Large lists are only
 * opened, and policy_with_current_lists() reads them later. Reading the hosts and lease files stops
 * at `hosts_until_ms`, unless they could not be read a second time. */
struct policy *policy_begin(struct config *config, int64_t hosts_until_ms, struct error *error);

/* Makes a new policy, and reads the lists that are still loading or whose files
 * have changed. It has the same rules, unless a list of zones has changed. Returns one reference,
 * or NULL if that fails. */
struct policy *policy_with_current_lists(const struct policy *policy, struct error *error);

/* Whether some lists, hosts files or lease files that policy_begin() put off are still unread. */
static inline bool policy_is_loading(const struct policy *policy)
{
    return policy->lists_are_loading ||
           (policy->rules->hosts && hosts_are_loading(policy->rules->hosts));
}

/* Any thread may call these two. */
struct policy *policy_hold(struct policy *policy);
void policy_release(struct policy *policy);

/* Frees a policy that has no references left. It is for the owner of the `disposal` mailbox. */
void policy_free(struct policy *policy);

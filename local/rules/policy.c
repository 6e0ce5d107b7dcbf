/* Makes a policy from rules and lists, and counts its references. */
#include "local/rules/policy.h"

#include "common/base/clock.h"
#include "common/base/contract.h"

#include <stdlib.h>

/* Takes `rules` over, and fails if that is NULL. The lists are still to be read. */
static struct policy *policy_of(struct rules *rules, struct error *error)
{
    struct policy *policy = rules ? error_if_null(error, malloc(sizeof *policy)) : NULL;
    if (policy)
        *policy = (struct policy){.rules = rules, .references = 1};
    else
        rules_release(rules);
    return policy;
}

static bool names_lists(const struct policy *policy)
{
    return policy && blocklist_is_needed(policy->rules->config);
}

/* Replaces the policy's rules if its lists of zones are new to them. */
static bool follow_zone_lists(struct policy *policy, struct error *error)
{
    struct rules *old = policy->rules;
    const struct config *config = old->config;
    if (config->home.zone_sources.count == 0 ||
        (old->zone_lists && zone_lists_are_current(old->zone_lists, config, policy->blocklist)))
        return true;
    struct zone_lists *lists = zone_lists_new(config, policy->blocklist, error);
    policy->rules = lists ? error_if_null(error, rules_with_zone_lists(old, lists)) : NULL;
    rules_release(old);
    return policy->rules != NULL;
}

/* It frees the policy and returns NULL if it fails, or if `blocklist` is NULL. */
static struct policy *with_lists(struct policy *policy, struct blocklist *blocklist,
                                 struct error *error)
{
    policy->blocklist = blocklist;
    if (!blocklist || !follow_zone_lists(policy, error)) {
        policy_free(policy);
        return NULL;
    }
    policy->lists_are_loading = blocklist_is_loading(blocklist);
    return policy;
}

static struct policy *read_lists(struct rules *rules, struct blocklist *previous,
                                 struct error *error)
{
    struct policy *policy = policy_of(rules, error);
    if (!names_lists(policy))
        return policy;
    return with_lists(policy, blocklist_new(rules->config, previous, error), error);
}

struct policy *policy_new(struct config *config, const struct policy *old, struct error *error)
{
    return read_lists(rules_new(config, old ? old->rules : NULL, NEVER, error),
                      old ? old->blocklist : NULL, error);
}

struct policy *policy_with_current_lists(const struct policy *policy, struct error *error)
{
    return read_lists(rules_hold(policy->rules), policy->blocklist, error);
}

struct policy *policy_begin(struct config *config, int64_t hosts_until_ms, struct error *error)
{
    if (!hosts_can_be_reread(&config->home, config->service.user))
        hosts_until_ms = NEVER;
    struct policy *policy = policy_of(rules_new(config, NULL, hosts_until_ms, error), error);
    if (!names_lists(policy))
        return policy;
    struct blocklist *blocklist = blocklist_open(config, error);
    if (blocklist && blocklist_is_small(blocklist)) {
        struct blocklist *opened = blocklist;
        blocklist = blocklist_new(config, opened, error);
        blocklist_free(opened);
    }
    return with_lists(policy, blocklist, error);
}

struct policy *policy_hold(struct policy *policy)
{
    CONTRACT(policy->references > 0);
    atomic_fetch_add(&policy->references, 1);
    return policy;
}

void policy_release(struct policy *policy)
{
    if (!policy || atomic_fetch_sub(&policy->references, 1) > 1)
        return;
    if (policy->disposal)
        mailbox_post(policy->disposal, NULL, &policy->node);
    else
        policy_free(policy);
}

void policy_free(struct policy *policy)
{
    blocklist_free(policy->blocklist);
    rules_release(policy->rules);
    free(policy);
}

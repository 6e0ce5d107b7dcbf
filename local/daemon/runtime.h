/* Holds the state of the running daemon, on which queries, reloads and commands work.
 *
 * Only the main loop changes these fields, apart from `shared`, which all workers use. Each worker
 * also has its own pipeline. The reload's thread reads `policy` and the service's stack, and the
 * main loop replaces neither while that thread runs. */
#pragma once

#include "local/daemon/disposal.h"
#include "local/daemon/downloads/downloads.h"
#include "local/names/hosts/watcher.h"
#include "local/resolve/link/link.h"
#include "local/resolve/validator/validator.h"
#include "local/serve/listeners/encrypted.h"
#include "local/serve/pipeline.h"

struct runtime {
    struct service service;
    struct policy *policy;
    uint32_t policy_count;  /* How many have been in force. */
    bool is_updating_lists; /* At the owner's request. */
    struct disposal *disposal;
    struct pipeline_shared shared;
    struct pipeline *pipelines[WORKERS_MAX];
    struct encrypted *encrypted; /* The DoT and DoH listeners. serving.c sets and frees them. */
    struct batch_tally link_tally;
    struct push_handler pushes;
    struct info_handler *infos; /* The bookkeeper sets these two. */
    const json_t *relay_book;
    struct hosts_watcher *hosts_watcher;
    /* Part of the service's stack. NULL unless the daemon validates. */
    struct transport *validator;
    struct journal journal;
    struct root_watch *root_watch;
    struct downloads *downloads; /* NULL until a list has a URL. */
    /* How `downloads` asks for a new list to be put in force. The reloader sets it. */
    struct swap_request swap_request;
    struct dns_buffer *scratch;
    void (*on_new_rules)(void *rules_observer); /* Called after each reload. May be NULL. */
    void *rules_observer;
};

/* Makes what the pipelines share. The caller has set up `service` and `policy`, and the other
 * fields are zeros. False if memory or descriptors are short; call runtime_release() even then. */
bool runtime_init(struct runtime *runtime);

/* Makes one worker's pipeline, which the runtime owns. NULL if memory or descriptors are short. */
struct pipeline *runtime_add_pipeline(struct runtime *runtime, size_t worker);

/* Builds the transports for `policy` in the empty `stack`, and puts both in force. It takes both
 * over. If it fails, it releases them, and the old policy and stack stay in force. */
bool runtime_adopt(struct runtime *runtime, struct policy *policy, struct upstream_stack *stack,
                   struct error *error);

/* Puts `policy` in force without building a new stack, which is enough if only the lists differ. It
 * takes the caller's reference over. */
void runtime_swap_lists(struct runtime *runtime, struct policy *policy);

/* Whether the question may be sent to a relay or an `upstream`. False if a route covers it, or if
 * its name never leaves the home: a special zone, a bare name (rules_deny_bare_name()), or
 * Firefox's canary while that is denied. */
bool runtime_sends_out(const struct runtime *runtime, const struct dns_key *key);

/* Whether the status page has a password under the rules in force. */
static inline bool runtime_has_password(const struct runtime *runtime)
{
    return *runtime->policy->rules->config->admin_password_file != '\0';
}

void runtime_write_metrics(const struct runtime *runtime, struct metrics *metrics);

/* Adds the lists, the hosts files, the pause and the DNSSEC verdicts to the status. False if there
 * is no memory. */
bool runtime_add_status(struct runtime *runtime, json_t *status);

/* Adds only the lists. */
bool runtime_add_lists(const struct runtime *runtime, json_t *status);

/* Releases the service and the policy too. The loops must have stopped. */
void runtime_release(struct runtime *runtime);

/* The state of the running daemon, on which queries, reloads and commands work.
 *
 * Only the main loop changes it. Each worker uses its own pipeline, and what `shared` points to.
 * The reload's thread reads `policy`, which the main loop does not replace while that thread runs.
 */
#pragma once

#include "local/daemon/disposal.h"
#include "local/daemon/downloads/downloads.h"
#include "local/names/hosts/watcher.h"
#include "local/resolve/link/pushes.h"
#include "local/resolve/validator/validator.h"
#include "local/serve/listeners/encrypted.h"
#include "local/serve/pipeline.h"

struct runtime {
    struct service service;
    struct policy *policy;
    struct disposal *disposal;
    struct pipeline_shared shared;
    struct pipeline *pipelines[WORKERS_MAX];
    struct encrypted *encrypted; /* Set and freed by `serving`. */
    struct batch_tally link_tally;
    struct push_handler pushes;
    struct hosts_watcher *hosts_watcher;
    struct transport *validator; /* Part of the service's stack. NULL unless it validates. */
    struct journal journal;
    struct downloads *downloads;      /* NULL until a list has a URL. */
    struct swap_request swap_request; /* The reloader sets it. */
    struct dns_buffer *scratch;
    void (*on_new_rules)(void *rules_observer); /* Called after each reload. May be NULL. */
    void *rules_observer;
};

/* Makes what the pipelines share, once `service` and `policy` are set and the rest is zeros. False
 * if memory or descriptors are short. It is to be released even then. */
bool runtime_init(struct runtime *runtime);

/* Makes the pipeline of one worker, which the runtime owns. NULL as above. */
struct pipeline *runtime_add_pipeline(struct runtime *runtime, size_t worker);

/* Switches to this policy, builds its transports in `stack`, and takes both over. If that fails
 * they are freed, and nothing has changed. */
bool runtime_adopt(struct runtime *runtime, struct policy *policy, struct upstream_stack *stack,
                   struct error *error);

/* Switches to a policy that differs only in its lists, and takes it over. */
void runtime_swap_lists(struct runtime *runtime, struct policy *policy);

/* Whether the question may be asked of a relay or a usual upstream, since it is neither routed nor
 * kept at home. */
bool runtime_sends_out(const struct runtime *runtime, const struct dns_key *key);

/* Whether the status page has a password under the rules in force. */
static inline bool runtime_has_password(const struct runtime *runtime)
{
    return *runtime->policy->rules->config->admin_password_file != '\0';
}

void runtime_write_metrics(const struct runtime *runtime, struct metrics *metrics);

/* Adds its keys to the status. False if there is no memory. */
bool runtime_add_status(const struct runtime *runtime, json_t *status);

/* Releases the service and the policy too. The loops must have stopped. */
void runtime_release(struct runtime *runtime);

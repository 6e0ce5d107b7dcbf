/* Calls validate() directly, and waits for each key that it asks for to be fetched. */
#include "local/commands/check_validation.h"

#include "common/commands/path_check.h"
#include "common/dnssec/validate.h"
#include "common/service/canary.h"
#include "local/resolve/root/key_file.h"
#include "local/resolve/validator/inputs.h"

#include <stdlib.h>

#define STEP "validation"

struct trial {
    struct registry *registry;
    struct upstream *upstream;
    struct trust trust;
    struct root_keys root_keys;
    struct dns_buffer soa;
    struct dns_buffer keys;
    struct dns_buffer checked;
};

/* The root has no DS, so only its keys are ever asked for, and one buffer will do. */
static const struct dns_answer *fetch_keys(void *context, const struct dns_name *zone,
                                           uint16_t type)
{
    struct trial *trial = context;
    struct dns_key key = unchecked_key(zone, type);
    return path_fetch(trial->registry, trial->upstream, &key, &trial->keys);
}

static bool run(struct trial *trial)
{
    int64_t started_us = clock_now_us();
    struct dns_key key = unchecked_key(&dns_root, DNS_TYPE_SOA);
    const struct dns_answer *soa = path_fetch(trial->registry, trial->upstream, &key, &trial->soa);
    struct validation validation = {.trust = &trial->trust,
                                    .moment = clock_moment(),
                                    .upstream_date_s =
                                        trial->registry->pool->transports.date->calendar_s,
                                    .budget = BUDGET_FULL,
                                    .find = fetch_keys,
                                    .context = trial};
    enum verdict verdict = soa && !dns_answer_is_failure(soa)
                               ? validate(&validation, &key, soa, 0, &trial->checked)
                               : VERDICT_INCOMPLETE;
    if (verdict == VERDICT_BOGUS)
        return step_report(STEP, false, -1, validation.ede.text,
                           validation_advice(&validation.ede));
    if (verdict > VERDICT_BOGUS)
        return step_report(STEP, false, -1, "the root's records could not be fetched",
                           "run check again, and use another resolver if this stays");
    return step_report(STEP, true, clock_now_us() - started_us,
                       verdict == VERDICT_SECURE ? "the root's keys match the trust anchor"
                                                 : "the root zone is not checked",
                       "");
}

bool check_validation(struct registry *registry, struct upstream *upstream,
                      const struct rules *rules)
{
    struct trial *trial = calloc(1, sizeof *trial);
    if (!trial || !(trial->trust.zones = zones_new())) {
        free(trial);
        return step_report(STEP, false, -1, OUT_OF_MEMORY, "free some memory");
    }
    trial->registry = registry;
    trial->upstream = upstream;
    trial->trust.anchors = &rules->anchors;
    if (rules->config->trust_anchors.count == 0) {
        struct error error;
        trial->root_keys = ROOT_KEYS_INITIALIZER;
        trial->trust.root_keys = &trial->root_keys;
        if (!root_key_file_read(rules->config->state_dir, clock_now_ms(), &trial->root_keys.set,
                                &error))
            printf("Note: the built-in root keys are used in place of the saved ones: %s.\n",
                   error.text);
    }
    bool has_passed = run(trial);
    zones_free(trial->trust.zones);
    free(trial);
    return has_passed;
}

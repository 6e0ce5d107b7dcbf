/* Hands the canary to the resolver as a probe, and keeps the validator's verdict on it. */
#include "common/service/canary.h"

#include "common/base/log.h"
#include "common/upstream/resolver/desk.h"

enum {
    GOOD_FOR_MS = 5 * SECOND_MS,
    RETRY_MS = 30 * SECOND_MS,
};

static bool is_bogus(const struct dns_answer *answer)
{
    return dns_answer_is_failure(answer) && answer->ede.is_present &&
           answer->ede.code >= EDE_DNSSEC_BOGUS && answer->ede.code <= EDE_NSEC_MISSING;
}

const char *validation_advice(const struct dns_ede *ede)
{
    if (ede->code == EDE_SIGNATURE_EXPIRED || ede->code == EDE_SIGNATURE_NOT_YET_VALID)
        return "set this machine's clock";
    if (ede->code == EDE_DNSKEY_MISSING)
        return "check --trust-anchor, or upgrade dnsferry if the root has a new key";
    return "use a relay or resolver that passes DNSSEC records on unchanged";
}

/* Only a bogus answer fails the canary. Any other failure says nothing about validation, so it
 * leaves the last result standing; the upstreams' health reports it. */
static void on_back(struct waiter *waiter, const struct dns_answer *answer, enum failure failure)
{
    struct canary *canary = CONTAINER_OF(waiter, struct canary, waiter);
    bool was_failing = *canary->failure.text;
    canary->is_out = false;
    canary->back_at_ms = clock_now_ms();
    if (canary->is_on && is_bogus(answer)) {
        error_format(&canary->failure, "%s", answer->ede.text);
        canary->advice = validation_advice(&answer->ede);
    } else if (failure == FAILURE_NONE) {
        *canary->failure.text = '\0';
    }
    if (*canary->failure.text && !was_failing)
        log_error("validation_fails", "reason", canary->failure.text, "advice", canary->advice);
    if (!*canary->failure.text && was_failing)
        log_info("validation_works");
    if (*canary->failure.text)
        timer_start(&canary->retry, RETRY_MS);
}

static void on_retry(void *canary)
{
    canary_send_if_due(canary);
}

bool canary_init(struct canary *canary, struct resolver *resolver, struct event_base *base)
{
    canary->waiter = (struct waiter){.done = on_back, .question = question_of_root_probe()};
    timer_init(&canary->retry, base, on_retry, canary);
    canary->desk = resolver_open_desk(resolver, base);
    return canary->desk != NULL;
}

void canary_reset(struct canary *canary)
{
    timer_stop(&canary->retry);
    *canary->failure.text = '\0';
    canary->back_at_ms = 0;
}

bool canary_send_if_due(struct canary *canary)
{
    bool is_due = canary->back_at_ms == 0 || clock_now_ms() - canary->back_at_ms >= GOOD_FOR_MS;
    if (canary->is_on && !canary->is_out && is_due)
        canary->is_out = desk_ask(canary->desk, &canary->waiter);
    return canary->is_out;
}

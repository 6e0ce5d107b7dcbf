/* Asks upstream for what is to be validated, and sorts out the answers that cannot be. */
#include "common/dns/answers/denial.h"
#include "common/dns/answers/ttl.h"
#include "local/validator/job.h"

#include <stdlib.h>

enum {
    BLOCK_TTL_MAX_S = 60
};

static struct validator *validator_of(struct transport *transport)
{
    return CONTAINER_OF(transport, struct validator, transport);
}

void job_free(struct job *job)
{
    inputs_clear(&job->inputs);
    result_release(job->unchecked);
    result_release(job->checked);
    free(job);
}

void job_finish(struct job *job, const struct outcome *outcome)
{
    struct exchange *outer = job->outer;
    job_free(job);
    outer->done(outer, outcome);
}

static void finish_empty(struct job *job, enum dns_rcode rcode, const struct dns_ede *ede)
{
    uint8_t room[DNS_EMPTY_ANSWER_MAX];
    struct dns_answer answer = dns_answer_empty(&job->key, rcode, 0, NULL, room);
    answer.ede = *ede;
    job_finish(job, &(struct outcome){.kind = OUTCOME_ANSWER, .answer = &answer});
}

void job_note_verdict(const struct job *job, enum verdict verdict)
{
    if (!job->question.is_probe)
        journal_note(job->validator->settings.journal, &job->key, verdict, &job->last_bogus);
}

void job_finish_bogus(struct job *job)
{
    job_note_verdict(job, VERDICT_BOGUS);
    finish_empty(job, DNS_SERVFAIL, &job->last_bogus);
}

/* An RRSIG has no signature of its own (RFC 4035 section 2.2). Class ANY includes class IN. */
static bool is_checked(const struct dns_key *key)
{
    return !key->checking_disabled && (key->class == DNS_CLASS_IN || key->class == DNS_CLASS_ANY) &&
           key->type != DNS_TYPE_RRSIG;
}

/* A forged denial of an address only keeps a client from connecting, which a relay can do anyway.
 * One of, say, a TLSA record would weaken the connection instead. */
static bool may_be_blocked(uint16_t type)
{
    return type == DNS_TYPE_A || type == DNS_TYPE_AAAA || type == DNS_TYPE_HTTPS;
}

/* It is unsigned, so it must not bring an address along. */
static void finish_blocked(struct job *job, const struct dns_answer *block)
{
    struct dns_ede ede = block->ede;
    enum dns_rcode rcode = dns_answer_rcode(block) == DNS_NXDOMAIN ? DNS_NXDOMAIN : DNS_NOERROR;
    struct dns_answer *answer = dns_denial(
        &job->key, rcode, MIN(dns_ttl_lowest(block), BLOCK_TTL_MAX_S), &job->validator->buffer);
    answer->ede = ede;
    answer->is_provisional = block->is_provisional;
    job_finish(job, &(struct outcome){.kind = OUTCOME_ANSWER, .answer = answer});
}

/* The copy that the relay has confirmed is validated again, as if it had just come. */
static struct dns_answer *find_confirmed(struct job *job, uint32_t lifetime_s)
{
    struct validator *validator = job->validator;
    return store_find_confirmed(validator->settings.store, &job->key, job->question.digest,
                                lifetime_s, clock_now_ms(), &validator->buffer);
}

static void take_failure(struct job *job, const struct dns_answer *failure)
{
    static const char text[] = "the resolver withholds it, which cannot be proven";
    struct dns_ede ede = failure->ede;
    if (dns_answer_is_filtered(failure) && !may_be_blocked(job->key.type))
        dns_ede_set(&job->last_bogus, EDE_DNSSEC_BOGUS, text, sizeof text);
    if (job->last_bogus.is_present)
        job_finish_bogus(job);
    else
        finish_empty(
            job, dns_answer_is_referral(failure) ? DNS_SERVFAIL : dns_answer_rcode(failure), &ede);
}

/* A copy that the relay renews has no better claim to AD than one that it sends. */
static void finish_unchecked(struct job *job, struct outcome outcome)
{
    if (outcome.kind == OUTCOME_UNCHANGED &&
        (outcome.answer = find_confirmed(job, outcome.lifetime_s)))
        outcome.kind = OUTCOME_ANSWER;
    if (outcome.answer)
        dns_answer_clear_authentic(outcome.answer);
    job_finish(job, &outcome);
}

static void on_outcome(struct exchange *inner, const struct outcome *outcome)
{
    static const struct outcome no_memory = {
        .kind = OUTCOME_FAILED, .reason = OUT_OF_MEMORY, .fault = FAULT_BUSY};
    struct job *job = CONTAINER_OF(inner, struct job, inner);
    struct dns_answer *answer = outcome->answer;
    if (!is_checked(&job->key)) {
        finish_unchecked(job, *outcome);
    } else if (outcome->kind == OUTCOME_UNCHANGED &&
               !(answer = find_confirmed(job, outcome->lifetime_s))) {
        job->question.has_digest = false;
        if (!job_ask(job))
            job_finish(job, &no_memory);
    } else if (!answer && job->last_bogus.is_present) {
        job_finish_bogus(job);
    } else if (!answer) {
        job_finish(job, outcome);
    } else if (dns_answer_is_failure(answer)) {
        take_failure(job, answer);
    } else if (dns_answer_is_filtered(answer) && may_be_blocked(job->key.type)) {
        finish_blocked(job, answer);
    } else if (!check_start(job, answer, outcome->source, outcome->pushes_follow)) {
        job_finish(job, &no_memory);
    }
}

bool job_ask(struct job *job)
{
    job->stage = JOB_ASKS;
    job->inner = (struct exchange){.question = &job->question, .done = on_outcome};
    return transport_send(job->validator->inner, &job->inner);
}

/* CD brings the data even if the resolver finds it bogus, since the verdict is ours (RFC 6840
 * section 5.9). A routed zone without an anchor is left to its own server's judgement. */
static void prepare_question(struct question *question, const struct rules *rules)
{
    struct dns_key *key = &question->key;
    key->dnssec_ok = true;
    key->checking_disabled =
        rules_route_mark(rules, key) == 0 || anchors_find(&rules->anchors, &key->name);
    question->wants_keys_only = !question->wants_chain;
    question->wants_chain = rules->config->chain_push != CHAIN_PUSH_OFF;
}

/* It may have been pushed, restored, or fetched for a client that set CD. Such an answer is of no
 * use where the judgement is left to a routed server, since that was told not to judge. */
static bool check_cached(struct job *job)
{
    struct validator *validator = job->validator;
    struct dns_key key = unchecked_key(&job->key.name, job->key.type);
    return !job->question.is_refresh && job->question.key.checking_disabled &&
           store_peek(validator->settings.store, &key, clock_moment(), &validator->buffer)
                   .freshness == FRESH &&
           !dns_answer_is_filtered(&validator->buffer.answer) &&
           check_start(job, &validator->buffer.answer, SOURCE_CACHE, false);
}

static bool validator_send(struct transport *transport, struct exchange *exchange)
{
    struct job *job = calloc(1, sizeof *job);
    if (!job)
        return false;
    job->validator = validator_of(transport);
    job->outer = exchange;
    job->question = *exchange->question;
    job->key = exchange->question->key;
    inputs_init(&job->inputs);
    exchange->state = job;
    if (is_checked(&job->key))
        prepare_question(&job->question, job->validator->settings.rules);
    if ((is_checked(&job->key) && check_cached(job)) || job_ask(job))
        return true;
    job_free(job);
    return false;
}

static void validator_cancel(struct transport *transport, struct exchange *exchange)
{
    struct job *job = exchange->state;
    if (job->stage == JOB_ASKS)
        transport_cancel(validator_of(transport)->inner, &job->inner);
    inputs_cancel(&job->inputs);
    job->is_cancelled = true;
    if (job->stage != JOB_IS_CHECKED)
        job_free(job);
}

static bool validator_is_down(struct transport *transport, const struct dns_key *key)
{
    return transport_is_down(validator_of(transport)->inner, key);
}

static void validator_free(struct transport *transport)
{
    struct validator *validator = validator_of(transport);
    work_queue_free(validator->queue);
    zones_free(validator->trust.zones);
    transport_free(validator->inner);
    free(validator);
}

struct transport *validator_new(struct transport *inner, const struct validator_settings *settings)
{
    static const struct transport_ops ops = {
        .send = validator_send,
        .cancel = validator_cancel,
        .free = validator_free,
        .is_down = validator_is_down,
    };
    struct validator *validator = malloc(sizeof *validator);
    if (!validator) {
        transport_free(inner);
        return NULL;
    }
    validator->transport.ops = &ops;
    validator->inner = inner;
    validator->settings = *settings;
    validator->trust = (struct trust){.anchors = &settings->rules->anchors, .zones = zones_new()};
    validator->queued_count = 0;
    validator->clock_was_wrong = false;
    validator->queue =
        work_queue_new(settings->context->base, check_run, check_conclude, validator);
    if (validator->trust.zones && validator->queue)
        return &validator->transport;
    validator_free(&validator->transport);
    return NULL;
}

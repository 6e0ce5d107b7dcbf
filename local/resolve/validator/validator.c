/* Asks upstream for what is to be validated, and sorts out the answers that cannot be. */
#include "common/dns/answers/denial.h"
#include "common/dns/answers/ttl.h"
#include "local/resolve/validator/parts.h"

#include <stdlib.h>

enum {
    BLOCK_TTL_MAX_S = 60
};

static const struct outcome no_memory = {
    .kind = OUTCOME_FAILED, .reason = OUT_OF_MEMORY, .fault = FAULT_BUSY};

static struct validator *validator_of(struct transport *transport)
{
    return CONTAINER_OF(transport, struct validator, transport);
}

void validator_query_free(struct validator_query *query)
{
    query->validator->query_count--;
    timer_stop(&query->pushes_are_in);
    timer_stop(&query->input_is_late);
    timer_stop(&query->resolver_is_late);
    inputs_clear(&query->inputs);
    result_release(query->unchecked);
    result_release(query->checked);
    free(query);
}

void validator_query_finish(struct validator_query *query, const struct outcome *outcome)
{
    struct exchange *outer = query->outer;
    validator_query_free(query);
    exchange_finish(outer, outcome);
}

static void finish_empty(struct validator_query *query, enum dns_rcode rcode,
                         const struct dns_ede *ede)
{
    uint8_t room[DNS_EMPTY_ANSWER_MAX];
    struct dns_answer answer = dns_answer_empty(&query->key, rcode, 0, NULL, room);
    answer.ede = *ede;
    validator_query_finish(query, &(struct outcome){.kind = OUTCOME_ANSWER, .answer = &answer});
}

void validator_query_note_verdict(const struct validator_query *query, enum verdict verdict)
{
    if (!query->question.is_probe)
        journal_note(query->validator->settings.journal, &query->key, verdict, &query->last_bogus);
}

void validator_query_finish_bogus(struct validator_query *query)
{
    validator_query_note_verdict(query, VERDICT_BOGUS);
    finish_empty(query, DNS_SERVFAIL, &query->last_bogus);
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
static void finish_blocked(struct validator_query *query, const struct dns_answer *block)
{
    struct dns_ede ede = block->ede;
    enum dns_rcode rcode = dns_answer_rcode(block) == DNS_NXDOMAIN ? DNS_NXDOMAIN : DNS_NOERROR;
    struct dns_answer *answer = dns_denial(
        &query->key, rcode, MIN(dns_ttl_lowest(block), BLOCK_TTL_MAX_S), &query->validator->buffer);
    answer->ede = ede;
    answer->is_provisional = block->is_provisional;
    validator_query_finish(query, &(struct outcome){.kind = OUTCOME_ANSWER, .answer = answer});
}

/* The copy that the relay has confirmed is validated again, as if it had just come. */
static struct dns_answer *find_confirmed(struct validator_query *query, uint32_t lifetime_s)
{
    struct validator *validator = query->validator;
    return store_find_confirmed(validator->settings.store, &query->key, query->question.digest,
                                lifetime_s, clock_now_ms(), &validator->buffer);
}

static void take_failure(struct validator_query *query, const struct dns_answer *failure)
{
    static const char text[] = "the resolver withholds it, which cannot be proven";
    struct dns_ede ede = failure->ede;
    if (dns_answer_is_filtered(failure) && !may_be_blocked(query->key.type))
        dns_ede_set(&query->last_bogus, EDE_DNSSEC_BOGUS, text, sizeof text);
    if (query->last_bogus.is_present)
        validator_query_finish_bogus(query);
    else
        finish_empty(query,
                     dns_answer_is_referral(failure) ? DNS_SERVFAIL : dns_answer_rcode(failure),
                     &ede);
}

/* A copy that the relay renews has no better claim to AD than one that it sends. */
static void finish_unchecked(struct validator_query *query, struct outcome outcome)
{
    if (outcome.kind == OUTCOME_UNCHANGED &&
        (outcome.answer = find_confirmed(query, outcome.lifetime_s)))
        outcome.kind = OUTCOME_ANSWER;
    if (outcome.answer)
        dns_answer_clear_authentic(outcome.answer);
    validator_query_finish(query, &outcome);
}

bool validator_query_escalate(struct validator_query *query)
{
    if (!query->may_set_cd || query->question.key.checking_disabled)
        return false;
    query->question.key.checking_disabled = true;
    return true;
}

/* BIND gives no EDE with its verdict, so any SERVFAIL may be one. */
static bool may_be_resolver_s_verdict(const struct dns_answer *answer)
{
    return answer && dns_answer_rcode(answer) == DNS_SERVFAIL && !dns_answer_is_filtered(answer);
}

static void ask_again(struct validator_query *query)
{
    if (!validator_query_ask(query))
        validator_query_finish(query, &no_memory);
}

static void on_outcome(struct exchange *inner, const struct outcome *outcome)
{
    struct validator_query *query = CONTAINER_OF(inner, struct validator_query, inner);
    struct dns_answer *answer = outcome->answer;
    timer_stop(&query->resolver_is_late);
    if (may_be_resolver_s_verdict(answer) && validator_query_escalate(query)) {
        ask_again(query);
    } else if (!is_checked(&query->key)) {
        finish_unchecked(query, *outcome);
    } else if (outcome->kind == OUTCOME_UNCHANGED &&
               !(answer = find_confirmed(query, outcome->lifetime_s))) {
        query->question.has_digest = false;
        ask_again(query);
    } else if (!answer && query->last_bogus.is_present) {
        validator_query_finish_bogus(query);
    } else if (!answer) {
        validator_query_finish(query, outcome);
    } else if (dns_answer_is_failure(answer)) {
        take_failure(query, answer);
    } else if (dns_answer_is_filtered(answer) && may_be_blocked(query->key.type)) {
        finish_blocked(query, answer);
    } else if (!check_start(query, answer, outcome->source, outcome->pushes_follow)) {
        validator_query_finish(query, &no_memory);
    }
}

bool validator_query_ask(struct validator_query *query)
{
    query->stage = VALIDATION_ASKS;
    query->inner = (struct exchange){
        .question = &query->question, .done = on_outcome, .handling = query->handling};
    return transport_send(query->validator->inner, &query->inner);
}

static void on_resolver_late(void *context)
{
    struct validator_query *query = context;
    transport_cancel(query->validator->inner, &query->inner);
    validator_query_escalate(query);
    ask_again(query);
}

/* A resolver may hang on a broken zone, such as one that drops queries for its keys. That must not
 * defeat `insecure`, also where a CNAME leads into such a zone. Without that option we keep
 * waiting, since the answer could not be validated either, and asking twice would load a full link.
 */
static void limit_wait_without_cd(struct validator_query *query)
{
    const struct validator_settings *settings = &query->validator->settings;
    const struct config *config = settings->rules->config;
    if (config->insecure_zones.count == 0 || !is_checked(&query->key) || !query->may_set_cd ||
        query->question.key.checking_disabled)
        return;
    bool has_anchor = anchors_find(&settings->rules->anchors, &query->key.name) != NULL;
    timer_init(&query->resolver_is_late, settings->context->base, on_resolver_late, query);
    timer_start(&query->resolver_is_late, config->service.timeout_ms / (has_anchor ? 2 : 4));
}

/* A routed zone without an anchor is left to the judgement of whoever is asked. Any other zone
 * without an anchor is probably `insecure` because the resolver would refuse it, so it gets CD at
 * once. That would switch a resolver's DNS64 off, so AAAA does not. */
static void prepare_question(struct validator_query *query, const struct rules *rules)
{
    struct question *question = &query->question;
    struct dns_key *key = &question->key;
    bool has_anchor = anchors_find(&rules->anchors, &key->name) != NULL;
    query->may_set_cd = has_anchor || !rules_have_route_over(rules, key);
    key->dnssec_ok = true;
    key->checking_disabled = query->may_set_cd && !has_anchor && key->type != DNS_TYPE_AAAA;
    question->wants_keys_only = !question->wants_chain;
    question->wants_chain = rules->config->chain_push != CHAIN_PUSH_OFF;
}

/* It may have been pushed, restored, or fetched for a client that set CD. Such an answer is of no
 * use where the judgement is left to a routed server, since that was told not to judge. */
static bool check_cached(struct validator_query *query)
{
    struct validator *validator = query->validator;
    struct dns_key key = unchecked_key(&query->key.name, query->key.type);
    return !query->question.is_refresh && query->may_set_cd &&
           store_peek(validator->settings.store, &key, clock_moment(), &validator->buffer)
                   .freshness == FRESH &&
           !dns_answer_is_filtered(&validator->buffer.answer) &&
           check_start(query, &validator->buffer.answer, SOURCE_CACHE, false);
}

static bool validator_send(struct transport *transport, struct exchange *exchange)
{
    struct validator_query *query = calloc(1, sizeof *query);
    if (!query)
        return false;
    query->validator = validator_of(transport);
    query->validator->query_count++;
    query->outer = exchange;
    query->question = *exchange->question;
    query->handling = exchange->handling;
    query->key = exchange->question->key;
    inputs_init(&query->inputs);
    exchange->state = query;
    if (is_checked(&query->key)) {
        prepare_question(query, query->validator->settings.rules);
        if (check_cached(query))
            return true;
    } else if (query->handling.is_for_validation) {
        query->may_set_cd = true;
        query->question.key.checking_disabled = false;
    }
    if (validator_query_ask(query)) {
        limit_wait_without_cd(query);
        return true;
    }
    validator_query_free(query);
    return false;
}

static void validator_cancel(struct transport *transport, struct exchange *exchange)
{
    struct validator_query *query = exchange->state;
    if (query->stage == VALIDATION_ASKS)
        transport_cancel(validator_of(transport)->inner, &query->inner);
    inputs_cancel(&query->inputs);
    query->is_cancelled = true;
    if (query->stage != VALIDATION_IS_CHECKED)
        validator_query_free(query);
}

static struct outlook validator_outlook(struct transport *transport, const struct dns_key *key)
{
    return transport_outlook(validator_of(transport)->inner, key);
}

static void validator_free(struct transport *transport)
{
    struct validator *validator = validator_of(transport);
    work_queue_free(validator->queue);
    zones_free(validator->trust.zones);
    verifiers_free(validator->trust.memo.verifiers);
    transport_free(validator->inner);
    free(validator);
}

struct transport *validator_new(struct transport *inner, const struct validator_settings *settings)
{
    static const struct transport_ops ops = {
        .send = validator_send,
        .cancel = validator_cancel,
        .free = validator_free,
        .outlook = validator_outlook,
    };
    struct validator *validator = malloc(sizeof *validator);
    if (!validator) {
        transport_free(inner);
        return NULL;
    }
    validator->transport.ops = &ops;
    validator->inner = inner;
    validator->settings = *settings;
    validator->trust =
        (struct trust){.anchors = &settings->rules->anchors,
                       .root_keys = root_watch_keys(settings->root_watch, settings->rules),
                       .zones = zones_new(),
                       .memo.verifiers = verifiers_new()};
    validator->queued_count = 0;
    validator->query_count = 0;
    validator->clock_was_wrong = false;
    validator->queue =
        work_queue_new(settings->context->base, run_validation, check_conclude, validator);
    if (validator->trust.zones && validator->trust.memo.verifiers && validator->queue)
        return &validator->transport;
    validator_free(&validator->transport);
    return NULL;
}

/* Keeps the head of a CNAME chain while its tail is asked for, and then joins them. */
#include "local/resolve/chaser.h"

#include "common/base/text.h"
#include "common/dns/answers/splice.h"
#include "local/resolve/routes/crossing.h"
#include "local/rules/at_home.h"

#include <stdlib.h>

struct chaser {
    struct transport transport;
    struct transport *inner;
    const struct transport_context *context;
    const struct rules *rules;
    struct subquestions *subquestions;
    struct dns_buffer local; /* For a target that is answered at home. */
};

struct chase {
    struct exchange inner;
    struct exchange *outer;
    struct chaser *chaser;
    struct result *head; /* NULL until `inner` is done. */
    size_t steps;
    struct subquestion *tail;
    struct dns_name routed_zone; /* The tail's, or of size 0 if no route covers it. */
};

static struct chaser *chaser_of(struct transport *transport)
{
    return CONTAINER_OF(transport, struct chaser, transport);
}

static void finish(struct chase *chase, const struct outcome *outcome)
{
    struct exchange *outer = chase->outer;
    result_release(chase->head);
    free(chase);
    exchange_finish(outer, outcome);
}

static void on_tail(void *context, const struct dns_answer *tail, enum failure failure)
{
    struct chase *chase = context;
    struct error reason = {"the CNAME chain loops, or is too long"};
    if (failure && chase->routed_zone.size > 0 && !text_after(tail->ede.text, ROUTED_TAIL_FAILS))
        error_format(&reason, ROUTED_TAIL_FAILS "%s: %s",
                     dns_name_dotless_text(&chase->routed_zone).text, tail->ede.text);
    else if (failure)
        error_format(&reason, "%s", tail->ede.text);
    struct outcome outcome = outcome_of_failure(failure, reason.text);
    const struct dns_key *key = &chase->outer->question->key;
    struct dns_buffer *buffer = chase->chaser->context->buffer;
    if (!failure && dns_answer_is_failure(tail))
        outcome.answer = dns_answer_fail_like(key, tail, buffer);
    else if (!failure)
        outcome.answer = dns_splice(key, &chase->head->answer, chase->steps, tail, buffer);
    if (outcome.answer)
        outcome.kind = OUTCOME_ANSWER;
    finish(chase, &outcome);
}

/* Whether the target is answered at home, in which case its answer is in `chaser->local`. If the
 * target is a local CNAME, that is added to the head, and `target` moves to the end of the chain.
 *
 * No blocklist is applied here, because the result is cached for every device. Blocking happens
 * later, as the answer is sent to each client. */
static bool is_answered_at_home(struct chase *chase, struct dns_key *target)
{
    struct chaser *chaser = chase->chaser;
    struct detour *detour;
    enum home_stage stage = answer_at_home(chaser->rules, NO_FILTER, target, clock_calendar_s(),
                                           &chaser->local, &detour);
    if (detour) {
        const struct dns_answer *head =
            dns_splice(&chase->outer->question->key, &chase->head->answer, chase->steps,
                       &detour->aliases, chaser->context->buffer);
        result_release(chase->head);
        chase->head = head ? result_of_answer(head) : NULL;
        chase->steps += detour->steps;
        *target = detour->target;
        free(detour);
    }
    return stage != STAGE_NONE && chase->head;
}

static void on_head(struct exchange *inner, const struct outcome *outcome)
{
    struct chase *chase = CONTAINER_OF(inner, struct chase, inner);
    struct chaser *chaser = chase->chaser;
    struct question target = {.wants_chain = inner->question->wants_chain};
    if (outcome->answer)
        chase->steps =
            crossing_find(chaser->rules, &inner->question->key, outcome->answer, &target.key);
    if (chase->steps == 0) {
        finish(chase, outcome);
        return;
    }
    const char *problem = OUT_OF_MEMORY;
    chase->head = result_of_answer(outcome->answer);
    bool is_at_home = chase->head && is_answered_at_home(chase, &target.key);
    route_table_find(&chaser->rules->routes, &target.key, &chase->routed_zone);
    if (is_at_home)
        on_tail(chase, &chaser->local.answer, FAILURE_NONE);
    else if (!chase->head ||
             !(chase->tail = subquestion_ask(chaser->subquestions, inner->question, &target,
                                             (struct handling){0}, on_tail, chase, &problem)))
        finish(chase, &(struct outcome){.kind = OUTCOME_FAILED, .reason = problem});
}

static bool chaser_send(struct transport *transport, struct exchange *exchange)
{
    struct chase *chase = malloc(sizeof *chase);
    if (!chase)
        return false;
    *chase = (struct chase){
        .inner = exchange_below(exchange, on_head),
        .outer = exchange,
        .chaser = chaser_of(transport),
    };
    if (!transport_send(chase->chaser->inner, &chase->inner)) {
        free(chase);
        return false;
    }
    exchange->state = chase;
    return true;
}

static void chaser_cancel(struct transport *transport, struct exchange *exchange)
{
    struct chase *chase = exchange->state;
    if (chase->tail)
        subquestion_cancel(chase->tail);
    else
        transport_cancel(chaser_of(transport)->inner, &chase->inner);
    result_release(chase->head);
    free(chase);
}

static struct outlook chaser_outlook(struct transport *transport, const struct dns_key *key)
{
    return transport_outlook(chaser_of(transport)->inner, key);
}

static void chaser_free(struct transport *transport)
{
    transport_free(chaser_of(transport)->inner);
    free(chaser_of(transport));
}

struct transport *chaser_new(struct transport *inner, const struct transport_context *context,
                             const struct rules *rules, struct subquestions *subquestions)
{
    static const struct transport_ops ops = {
        .send = chaser_send,
        .cancel = chaser_cancel,
        .free = chaser_free,
        .outlook = chaser_outlook,
    };
    struct chaser *chaser = malloc(sizeof *chaser);
    if (!chaser) {
        transport_free(inner);
        return NULL;
    }
    chaser->transport.ops = &ops;
    chaser->inner = inner;
    chaser->context = context;
    chaser->rules = rules;
    chaser->subquestions = subquestions;
    return &chaser->transport;
}

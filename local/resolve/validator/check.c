/* Has a query's validation run as often as it takes, and acts on the verdict. */
#include "local/resolve/routes/crossing.h"
#include "local/resolve/validator/parts.h"

enum {
    /* A resolver may never answer for a DS below an unsigned zone, since it needs none itself. */
    DS_LATE_MS = 500,
    /* An answer that is bogus so far must leave time to ask another source. */
    DESCENT_STEP_MAX_MS = 1500,
    LONGER_THAN_ANY_TTL_S = INT32_MAX / 2,
};

static void fail(struct validator_query *query, enum failure failure, const char *reason)
{
    struct outcome outcome = outcome_of_failure(failure, reason);
    if (query->last_bogus.is_present)
        validator_query_finish_bogus(query);
    else
        validator_query_finish(query, &outcome);
}

/* If the DS that was late has come, the descent above it is no longer needed. */
static bool drop_needless_descent(struct validator_query *query)
{
    bool is_needless =
        query->validation.descent == DESCENT_TO_SIGNER && inputs_take_late(&query->inputs);
    if (is_needless)
        query->validation.descent = DESCENT_NONE;
    return is_needless;
}

static void run_again(struct validator_query *query)
{
    drop_needless_descent(query);
    if (!run_on_thread(query))
        fail(query, FAILURE_BUSY, OUT_OF_MEMORY);
}

static bool can_do_without_ds(const struct validator_query *query)
{
    return query->validation.type == DNS_TYPE_DS && query->validation.descent == DESCENT_NONE;
}

/* The awaited input has failed, or is late. A DS is not needed if a zone above it is unsigned, and
 * a descent to the name was only a last hope. */
static void do_without_input(void *context)
{
    struct validator_query *query = context;
    enum descent *descent = &query->validation.descent;
    inputs_go_on_without(&query->inputs);
    *descent = *descent == DESCENT_TO_NAME ? DESCENT_FAILED : DESCENT_TO_SIGNER;
    query->has_prefetched = false;
    run_again(query);
}

static void on_input(struct inputs *inputs, enum failure failure, const char *reason)
{
    struct validator_query *query = CONTAINER_OF(inputs, struct validator_query, inputs);
    timer_stop(&query->input_is_late);
    if (failure == FAILURE_NONE)
        run_again(query);
    else if (query->validation.descent == DESCENT_TO_NAME ||
             (failure == FAILURE_UPSTREAM && can_do_without_ds(query)))
        do_without_input(query);
    else
        fail(query, failure, reason);
}

static void conclude(struct validator_query *query);

static void run_first(void *context)
{
    struct validator_query *query = context;
    if (run_on_loop(query))
        conclude(query);
    else if (!run_on_thread(query))
        fail(query, FAILURE_BUSY, OUT_OF_MEMORY);
}

bool check_start(struct validator_query *query, const struct dns_answer *answer, uint8_t source,
                 bool pushes_follow)
{
    struct validator *validator = query->validator;
    struct dns_key target;
    result_release(query->unchecked);
    if (!(query->unchecked = result_of_answer(answer)))
        return false;
    /* The chaser asks for the rest of such a chain, which is then validated on its own. */
    query->steps = crossing_find(validator->settings.rules, &query->key, answer, &target);
    query->source = source;
    query->has_prefetched = pushes_follow;
    query->inputs.subquestions = validator->settings.subquestions;
    query->inputs.parent = query->outer->question;
    query->inputs.handling = (struct handling){
        .may_be_pushed = pushes_follow,
        .is_for_validation = !query->question.key.checking_disabled,
        .skipped = query->handling.skipped,
    };
    timer_init(&query->input_is_late, validator->settings.context->base, do_without_input, query);
    query->inputs.on_arrival = on_input;
    run_reset(query, BUDGET_FULL);
    if (source == SOURCE_CACHE)
        return run_on_thread(query);
    /* The pushes are usually in the same packet as the answer, and are cached right after it. */
    query->stage = VALIDATION_AWAITS_KEYS;
    timer_init(&query->pushes_are_in, validator->settings.context->base, run_first, query);
    if (pushes_follow)
        timer_fire_soon(&query->pushes_are_in);
    else
        run_first(query);
    return true;
}

static void fetch_missing(struct validator_query *query)
{
    if (drop_needless_descent(query)) {
        run_again(query);
        return;
    }
    if (!query->has_prefetched)
        inputs_prefetch(&query->inputs, &query->unchecked->answer, &query->validator->trust);
    query->has_prefetched = true;
    if (can_do_without_ds(query))
        timer_start(&query->input_is_late, DS_LATE_MS);
    if (query->validation.descent == DESCENT_TO_NAME)
        timer_start(&query->input_is_late, DESCENT_STEP_MAX_MS);
    inputs_await(&query->inputs, &query->validation.name, query->validation.type);
}

static void drop_unchecked(struct validator_query *query, const struct dns_name *name,
                           uint16_t type)
{
    struct dns_key key = unchecked_key(name, type);
    cache_remove_unchecked(store_track(query->validator->settings.store, TRACK_DNSSEC), &key);
}

/* Changes the question so that it may bring a better answer. False if there is no such change. */
static bool find_another_source(struct validator_query *query)
{
    query->question.has_digest = false;
    if (query->source == SOURCE_CACHE) {
        drop_unchecked(query, &query->key.name, query->key.type);
        query->last_bogus.is_present = false;
        return true;
    }
    if (validator_query_escalate(query)) {
        /* A relay would answer a question with CD from its cache, where the bogus answer now is. */
        query->question.is_refresh = true;
        query->question.held_s = LONGER_THAN_ANY_TTL_S;
        return true;
    }
    uint16_t skipped = query->handling.skipped;
    query->handling.skipped |= (uint16_t)(1U << query->source);
    query->question.key.checking_disabled = false;
    query->question.is_refresh = query->outer->question->is_refresh;
    query->question.held_s = query->outer->question->held_s;
    return query->handling.skipped != skipped;
}

/* The fault may be in keys that were cached earlier, so they are fetched anew once. After that the
 * answer itself is asked for again. */
static void try_again(struct validator_query *query)
{
    const struct dns_name *suspect = &query->validation.suspect;
    query->last_bogus = query->validation.ede;
    inputs_clear(&query->inputs);
    if (suspect->size > 0) {
        drop_unchecked(query, suspect, DNS_TYPE_DS);
        drop_unchecked(query, suspect, DNS_TYPE_DNSKEY);
    }
    if (suspect->size > 0 && !query->has_refetched) {
        query->has_refetched = true;
        run_again(query);
    } else if (!find_another_source(query) || !validator_query_ask(query)) {
        fail(query, FAILURE_BUSY, OUT_OF_MEMORY);
    }
}

/* What passed only because the clock was wrong must not live on as a stale answer. */
static void heed_clock(struct validator *validator, bool is_wrong)
{
    if (validator->clock_was_wrong && !is_wrong)
        store_revoke(validator->settings.store, REVOKE_PROVISIONAL, clock_now_ms());
    validator->clock_was_wrong = is_wrong;
}

/* A client without DO gets no signatures, and its cache entry has none. They are kept as a push
 * would be, so that the relay need not send them again when the answer has expired. */
static void keep_signatures(struct validator_query *query)
{
    struct validator *validator = query->validator;
    const struct dns_answer *unchecked = &query->unchecked->answer;
    struct dns_key target;
    if (query->key.dnssec_ok || query->key.class != DNS_CLASS_IN || query->source == SOURCE_CACHE ||
        !query->inputs.handling.may_be_pushed || query->checked->answer.is_provisional ||
        !dns_answer_has_signature(unchecked) ||
        crossing_find(validator->settings.rules, &query->key, unchecked, &target) > 0)
        return;
    struct dns_key key = unchecked_key(&query->key.name, query->key.type);
    struct dns_answer *copy = dns_buffer_copy(&validator->buffer, unchecked);
    dns_answer_clear_authentic(copy);
    store_put(validator->settings.store, &key, copy, clock_moment());
}

static void conclude(struct validator_query *query)
{
    struct validator *validator = query->validator;
    heed_clock(validator, query->saw_wrong_clock);
    if (query->saw_root_keys || query->key.name.size == 1)
        root_watch_review(validator->settings.root_watch);
    query->stage = VALIDATION_AWAITS_KEYS;
    if (query->verdict == VERDICT_INCOMPLETE) {
        fetch_missing(query);
    } else if (query->verdict == VERDICT_BOGUS) {
        try_again(query);
    } else if (query->verdict == VERDICT_NO_MEMORY || !query->checked) {
        fail(query, FAILURE_BUSY, OUT_OF_MEMORY);
    } else {
        validator_query_note_verdict(query, query->verdict);
        keep_signatures(query);
        struct dns_answer *answer = dns_buffer_copy(&validator->buffer, &query->checked->answer);
        validator_query_finish(query, &(struct outcome){.kind = OUTCOME_ANSWER, .answer = answer});
    }
}

void check_conclude(void *context, struct list *items)
{
    struct validator *validator = context;
    for (struct list *node; (node = list_shift(items));) {
        validator->queued_count--;
        struct validator_query *query = CONTAINER_OF(node, struct validator_query, node);
        if (query->is_cancelled)
            validator_query_free(query);
        else
            conclude(query);
    }
}

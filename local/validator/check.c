/* Runs a job's validation on the thread, as often as it takes, and acts on the verdict. */
#include "common/dnssec/verify.h"
#include "local/routes/crossing.h"
#include "local/validator/job.h"

static const struct dns_answer *find_input(void *context, const struct dns_name *zone,
                                           uint16_t type)
{
    struct job *job = context;
    struct validator *validator = job->validator;
    const struct dns_answer *asked = inputs_find(&job->inputs, zone, type);
    if (asked)
        return asked;
    struct dns_key key = unchecked_key(zone, type);
    struct dns_buffer *buffer = type == DNS_TYPE_DS ? &validator->ds : &validator->keys;
    bool is_fresh =
        store_peek(validator->settings.store, &key, job->validation.moment, buffer).freshness ==
        FRESH;
    return is_fresh ? &buffer->answer : NULL;
}

/* A chain is cut where it crosses a route, and the chaser asks for the rest. If the crossing was
 * among the records that are dropped, nobody would, and the stump would pass for a denial. */
static enum verdict validate_to_crossing(struct validator *validator, struct job *job)
{
    const struct rules *rules = validator->settings.rules;
    const struct dns_answer *unchecked = &job->unchecked->answer;
    struct dns_buffer *checked = &validator->checked;
    struct dns_key target;
    enum verdict verdict = validate(&job->validation, &job->key, unchecked, job->steps, checked);
    if (verdict >= VERDICT_BOGUS || job->steps == 0 ||
        crossing_find(rules, &job->key, &checked->answer, &target) > 0)
        return verdict;
    job->steps = 0;
    return validate(&job->validation, &job->key, unchecked, 0, checked);
}

void check_run(void *context, struct list *item)
{
    struct validator *validator = context;
    struct job *job = CONTAINER_OF(item, struct job, node);
    if (job->is_cancelled)
        return;
    const struct dns_answer *unchecked = &job->unchecked->answer;
    struct dns_answer *checked = &validator->checked.answer;
    job->validation.moment = clock_moment();
    job->verdict = validate_to_crossing(validator, job);
    job->saw_wrong_clock = clock_is_behind(&job->validation) || job->validation.is_unchecked;
    if (job->verdict >= VERDICT_BOGUS)
        return;
    checked->is_stale = unchecked->is_stale;
    checked->is_provisional |= unchecked->is_provisional && job->verdict != VERDICT_SECURE;
    if (!checked->ede.is_present && job->verdict != VERDICT_SECURE)
        checked->ede = unchecked->ede;
    job->checked = result_of_answer(checked);
}

static void note_upstream_date(struct job *job)
{
    const struct upstream_date *date = job->validator->settings.context->date;
    job->validation.upstream_date_s =
        date->calendar_s ? date->calendar_s + (clock_now_ms() - date->heard_at_ms) / SECOND_MS : 0;
}

static bool submit(struct job *job)
{
    note_upstream_date(job);
    if (!work_queue_add(job->validator->queue, &job->node))
        return false;
    job->stage = JOB_IS_CHECKED;
    job->validator->queued_count++;
    return true;
}

static void fail(struct job *job, enum failure failure, const char *reason)
{
    struct outcome outcome = outcome_of_failure(failure, reason);
    if (job->last_bogus.is_present)
        job_finish_bogus(job);
    else
        job_finish(job, &outcome);
}

static void on_input(struct inputs *inputs, enum failure failure, const char *reason)
{
    struct job *job = CONTAINER_OF(inputs, struct job, inputs);
    if (failure != FAILURE_NONE)
        fail(job, failure, reason);
    else if (!submit(job))
        fail(job, FAILURE_BUSY, OUT_OF_MEMORY);
}

static const struct dns_answer *find_nothing(void *context, const struct dns_name *zone,
                                             uint16_t type)
{
    struct job *job = context;
    job->needs_thread = find_input(job, zone, type) != NULL;
    return NULL;
}

static bool is_small_and_unsigned(const struct dns_answer *answer)
{
    return answer->size <= DNS_UDP_CLASSIC && !dns_answer_has_signature(answer);
}

/* Most answers are unsigned, and judging one costs less than handing it to the thread and back. It
 * is given no DS or DNSKEY here, so no signature is checked. False if the thread must run it. */
static bool run_on_loop(struct job *job)
{
    if (job->source == SOURCE_CACHE || job->validator->queued_count > 0 ||
        !is_small_and_unsigned(&job->unchecked->answer))
        return false;
    note_upstream_date(job);
    job->needs_thread = false;
    job->validation.find = find_nothing;
    check_run(job->validator, &job->node);
    job->validation.find = find_input;
    return !job->needs_thread;
}

static void conclude(struct job *job);

bool check_start(struct job *job, const struct dns_answer *answer, uint8_t source,
                 bool pushes_follow)
{
    struct validator *validator = job->validator;
    struct dns_key target;
    result_release(job->unchecked);
    if (!(job->unchecked = result_of_answer(answer)))
        return false;
    /* The chaser asks for the rest of such a chain, which is then validated on its own. */
    job->steps = crossing_find(validator->settings.rules, &job->key, answer, &target);
    job->source = source;
    job->has_prefetched = pushes_follow;
    job->inputs.subquestions = validator->settings.subquestions;
    job->inputs.parent = job->outer->question;
    job->inputs.pattern =
        (struct question){.may_be_pushed = pushes_follow, .skipped = job->question.skipped};
    job->inputs.on_arrival = on_input;
    job->validation = (struct validation){
        .trust = &validator->trust, .budget = BUDGET_FULL, .find = find_input, .context = job};
    if (!run_on_loop(job))
        return submit(job);
    conclude(job);
    return true;
}

static void fetch_missing(struct job *job)
{
    if (!job->has_prefetched)
        inputs_prefetch(&job->inputs, &job->unchecked->answer, &job->validator->trust);
    job->has_prefetched = true;
    inputs_await(&job->inputs, &job->validation.name, job->validation.type);
}

static void drop_unchecked(struct job *job, const struct dns_name *name, uint16_t type)
{
    struct dns_key key = unchecked_key(name, type);
    cache_remove_unchecked(store_track(job->validator->settings.store, TRACK_DNSSEC), &key);
}

/* The fault may be in keys that were cached earlier, which are fetched anew once. Then it may be
 * this upstream's, and the next one is asked. */
static void try_again(struct job *job)
{
    const struct dns_name *suspect = &job->validation.suspect;
    job->last_bogus = job->validation.ede;
    inputs_clear(&job->inputs);
    if (suspect->size > 0) {
        drop_unchecked(job, suspect, DNS_TYPE_DS);
        drop_unchecked(job, suspect, DNS_TYPE_DNSKEY);
    }
    if (suspect->size > 0 && !job->has_refetched) {
        job->has_refetched = true;
        on_input(&job->inputs, FAILURE_NONE, NULL);
        return;
    }
    uint16_t skipped = job->question.skipped;
    if (job->source == SOURCE_CACHE) {
        drop_unchecked(job, &job->key.name, job->key.type);
        job->last_bogus.is_present = false;
    } else {
        job->question.skipped |= (uint16_t)(1U << job->source);
    }
    job->question.has_digest = false;
    if ((job->source != SOURCE_CACHE && job->question.skipped == skipped) || !job_ask(job))
        fail(job, FAILURE_BUSY, OUT_OF_MEMORY);
}

/* What passed only because the clock was wrong must not live on as a stale answer. */
static void heed_clock(struct validator *validator, bool is_wrong)
{
    if (validator->clock_was_wrong && !is_wrong)
        store_revoke(validator->settings.store, REVOKE_PROVISIONAL, clock_now_ms());
    validator->clock_was_wrong = is_wrong;
}

static void conclude(struct job *job)
{
    struct validator *validator = job->validator;
    heed_clock(validator, job->saw_wrong_clock);
    job->stage = JOB_AWAITS_KEYS;
    if (job->verdict == VERDICT_INCOMPLETE) {
        fetch_missing(job);
    } else if (job->verdict == VERDICT_BOGUS) {
        try_again(job);
    } else if (job->verdict == VERDICT_NO_MEMORY || !job->checked) {
        fail(job, FAILURE_BUSY, OUT_OF_MEMORY);
    } else {
        job_note_verdict(job, job->verdict);
        struct dns_answer *answer = dns_buffer_copy(&validator->buffer, &job->checked->answer);
        job_finish(job, &(struct outcome){.kind = OUTCOME_ANSWER, .answer = answer});
    }
}

void check_conclude(void *context, struct list *items)
{
    struct validator *validator = context;
    for (struct list *node; (node = list_shift(items));) {
        validator->queued_count--;
        struct job *job = CONTAINER_OF(node, struct job, node);
        if (job->is_cancelled)
            job_free(job);
        else
            conclude(job);
    }
}

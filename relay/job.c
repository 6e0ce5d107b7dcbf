/* Resolves a request's questions, and keeps the job alive until they are answered. */
#include "relay/job.h"

#include "common/base/text.h"
#include "common/batch/request.h"
#include "common/dns/answers/meta.h"

#include <stdlib.h>

struct wait {
    struct waiter waiter;
    struct job *job;
    struct job_item item;
    /* The question as the home asked it. The waiter's copy has no digest, because its flight may
     * serve other homes too, which need the whole answer. */
    struct question question;
};

void reply_unauthorized(const struct worker_context *worker, struct http_stream *stream)
{
    if (worker->config->is_hidden)
        http_stream_reply_not_found(stream);
    else
        http_stream_reply_text(stream, HTTP_UNAUTHORIZED,
                               &(struct http_header){"www-authenticate", "Bearer"},
                               "the token is missing, wrong or revoked");
}

static void drop_hold(struct job *job)
{
    if (--job->holds > 0)
        return;
    if (job->stream)
        job->ops->finish(job);
    if (job->ops->release)
        job->ops->release(job);
    free(job);
}

struct http_stream *job_take_stream(struct job *job)
{
    struct http_stream *stream = job->stream;
    job->stream = NULL;
    return stream;
}

void job_refuse(struct job *job, unsigned status, const char *text)
{
    static const struct http_header soon = {"retry-after", "1"};
    http_stream_reply_text(job_take_stream(job), status, status == HTTP_TOO_MANY ? &soon : NULL,
                           text);
}

static void on_body(void *context, struct bytes body)
{
    struct job *job = context;
    job->has_started = true;
    job->started = clock_moment();
    if (access_admit(job->worker->access, &job->caller))
        job->ops->start(job, body);
    else
        reply_unauthorized(job->worker, job_take_stream(job));
    drop_hold(job);
}

static void on_gone(void *context)
{
    struct job *job = context;
    job->stream = NULL;
    if (!job->has_started)
        drop_hold(job);
}

void job_accept(struct worker_context *worker, struct http_stream *stream,
                const struct caller *caller, const struct job_ops *ops)
{
    static const struct http_stream_handler handler = {on_body, on_gone};
    struct job *job = calloc(1, ops->size);
    if (!job) {
        http_stream_reply_text(stream, HTTP_UNAVAILABLE, NULL, OUT_OF_MEMORY);
        return;
    }
    *job =
        (struct job){.ops = ops, .worker = worker, .stream = stream, .caller = *caller, .holds = 1};
    http_stream_accept(stream, ops->max_body_bytes, &handler, job);
}

size_t job_charge(struct job *job, struct charge charge)
{
    return access_charge(job->worker->access, &job->caller, charge, clock_now_ms());
}

bool job_charge_one(struct job *job, bool is_overhead)
{
    return job_charge(job, (struct charge){.count = 1, .is_overhead = &is_overhead}) == 1;
}

static void deliver(struct job *job, struct job_item item, const struct dns_answer *answer,
                    enum failure failure, enum query_outcome outcome)
{
    if (!item.is_push && !question_is_overhead(item.question))
        counter_add(&job->worker->tally.counts[outcome], 1);
    if (!item.is_push && job->worker->config->service.logs_queries)
        query_log(job->caller.entry.name, &item.question->key, outcome, answer,
                  clock_now_ms() - job->started.now_ms, (struct query_notes){"", "", ""});
    if (job->stream)
        job->ops->answer(job, item, answer, failure);
}

static void on_resolved(struct waiter *waiter, const struct dns_answer *answer,
                        enum failure failure)
{
    struct wait *wait = CONTAINER_OF(waiter, struct wait, waiter);
    deliver(wait->job, wait->item, answer, failure, query_outcome_of(answer));
    drop_hold(wait->job);
    free(wait);
}

static bool ask(struct job *job, struct job_item item)
{
    struct wait *wait = malloc(sizeof *wait);
    if (!wait)
        return false;
    wait->job = job;
    wait->waiter = (struct waiter){
        .done = on_resolved,
        .question = {.key = item.question->key,
                     .is_refresh = item.question->is_refresh,
                     .held_s = item.question->held_s},
    };
    wait->question = *item.question;
    wait->item = item;
    wait->item.question = &wait->question;
    text_copy(wait->waiter.client, sizeof wait->waiter.client, job->caller.entry.name);
    if (!desk_ask(job->worker->desk, &wait->waiter)) {
        free(wait);
        return false;
    }
    job->holds++;
    return true;
}

static const struct dns_answer *from_cache(struct job *job, const struct question *question,
                                           bool is_push)
{
    struct worker_context *worker = job->worker;
    struct moment moment = is_push ? clock_moment() : job->started;
    struct cached cached = store_get(worker->store, &question->key, moment, &worker->cached);
    bool gains_time = question_gains_from(question, cached.remaining_s);
    return cached.freshness == FRESH && gains_time ? &worker->cached.answer : NULL;
}

void job_resolve(struct job *job, struct job_item item)
{
    const struct dns_key *key = &item.question->key;
    const struct dns_answer *answer;
    if ((answer = dns_meta_answer(key, &job->worker->cached))) {
        deliver(job, item, answer, FAILURE_NONE, QUERY_LOCAL);
    } else if ((answer = from_cache(job, item.question, item.is_push))) {
        deliver(job, item, answer, FAILURE_NONE, QUERY_HIT);
    } else if ((item.is_push && !item.is_free && !job_charge_one(job, true)) || !ask(job, item)) {
        uint8_t room[DNS_EMPTY_ANSWER_MAX];
        struct dns_answer busy =
            dns_answer_empty(key, DNS_SERVFAIL, EDE_OTHER, "too many queries in flight", room);
        deliver(job, item, &busy, FAILURE_BUSY, QUERY_FAILED);
    }
}

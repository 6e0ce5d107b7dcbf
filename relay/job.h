/* Runs a "job", which is one HTTP request to an endpoint that resolves questions. Every such
 * endpoint takes the same steps: it charges the caller's allowance, looks in the cache, and hands
 * each miss to the resolver. What differs between endpoints is in their struct job_ops.
 *
 * A job lives until its last question is answered, even if its client disconnects. */
#pragma once

#include "common/http/server/stream.h"
#include "relay/worker_context.h"

struct job;

struct job_item {
    size_t index; /* The endpoint's own number for the question. */
    bool is_push; /* Nobody asked for it, so it is not counted as a query. */
    const struct question *question;
    bool is_free; /* For a push: a miss is not charged to the caller's allowance. */
};

struct job_ops {
    size_t size; /* Of the endpoint's own struct, which starts with a struct job. */
    size_t max_body_bytes;
    void (*start)(struct job *job, struct bytes body);
    /* Called once for each job_resolve(), perhaps from inside that call, but only while the job
     * still has its stream. */
    void (*answer)(struct job *job, struct job_item item, const struct dns_answer *answer,
                   enum failure failure);
    /* Called once everything is answered, if the job still has its stream. It must end the
     * stream. */
    void (*finish)(struct job *job);
    void (*release)(struct job *job); /* May be NULL. */
};

struct job {
    const struct job_ops *ops;
    struct worker_context *worker;
    struct http_stream *stream; /* NULL once it has ended or is gone. */
    struct caller caller;
    struct moment started;
    bool has_started;
    size_t holds; /* The open questions, plus one until `ops->start` has returned. */
};

/* To be called from inside `ops->start`: whether every question has been answered already. */
static inline bool job_is_settled(const struct job *job)
{
    return job->holds == 1;
}

/* Reads the request's body, and passes it to `ops->start` if the caller's token is still valid by
 * then. `caller` is copied; `worker` and `ops` must outlive the job. If there is no memory, it
 * replies with 503. */
void job_accept(struct worker_context *worker, struct http_stream *stream,
                const struct caller *caller, const struct job_ops *ops);

/* Takes the questions out of the caller's allowance, and returns how many of them, from the first
 * on, were granted. */
size_t job_charge(struct job *job, struct charge charge);

/* The same for a single question. */
bool job_charge_one(struct job *job, bool is_overhead);

/* Resolves one question, and gives the answer to `ops->answer`. `item.question` need not outlive
 * the call. It cannot be cancelled. */
void job_resolve(struct job *job, struct job_item item);

/* Takes the stream from the job, so that the caller can end it. `ops->answer` and `ops->finish` are
 * not called after this. */
struct http_stream *job_take_stream(struct job *job);

/* Ends the stream with an error. */
void job_refuse(struct job *job, unsigned status, const char *text);

void reply_unauthorized(const struct worker_context *worker, struct http_stream *stream);

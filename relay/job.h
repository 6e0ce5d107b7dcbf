/* The one path by which every resource resolves: allowance, cache, flight.
 *
 * A job is one request. It lives until its last question is answered, even if its client
 * disconnects. */
#pragma once

#include "common/http/server/stream.h"
#include "relay/worker_context.h"

struct job;

struct job_item {
    size_t index; /* The resource's own numbering. */
    bool is_push; /* Nobody asked for it, so it is not counted as a query. */
    const struct question *question;
};

struct job_ops {
    size_t size; /* Of the handler's own struct, which starts with a struct job. */
    size_t max_body_bytes;
    void (*start)(struct job *job, struct bytes body);
    /* Called once for each job_resolve(), perhaps from inside it, while the job has its stream. */
    void (*answer)(struct job *job, struct job_item item, const struct dns_answer *answer,
                   enum failure failure);
    /* Everything is answered. Called only while the job has its stream, which it must end. */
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
    size_t holds; /* Open questions, and one more until the resource's `start` has returned. */
};

/* From inside the resource's `start`: whether everything was answered on the spot. */
static inline bool job_is_settled(const struct job *job)
{
    return job->holds == 1;
}

/* Reads the request's body, and passes it to the resource if the caller is still admitted then.
 * `caller` is copied; `worker` and `resource` must outlive the job. Without memory, it replies with
 * 503. */
void job_accept(struct worker_context *worker, struct http_stream *stream,
                const struct caller *caller, const struct job_ops *ops);

/* How many of the questions, from the first on, the caller's rate allows. */
size_t job_charge(struct job *job, struct charge charge);

/* The same for a single question. */
bool job_charge_one(struct job *job, bool is_overhead);

/* `item.question` need not outlive the call. There is no cancel. */
void job_resolve(struct job *job, struct job_item item);

/* Takes the stream, to end it. The resource's `answer` and `finish` are not called after this. */
struct http_stream *job_take_stream(struct job *job);

/* Ends the stream with an error. */
void job_refuse(struct job *job, unsigned status, const char *text);

void reply_unauthorized(struct http_stream *stream);

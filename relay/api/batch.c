/* Serves POST /v2/dns: answers the queries of a batch, each as soon as it is resolved, in whatever
 * order that is. */
#include "common/batch/references.h"
#include "common/batch/response.h"
#include "common/dns/answers/digest.h"
#include "common/dns/answers/ttl.h"
#include "relay/api/dispatch.h"
#include "relay/chain.h"

#include <stdlib.h>

/* Answers to one batch arrive at different times, and each write costs a TLS record and a packet.
 * So while other answers are pending, a finished frame is held back for others to join it. If a
 * client waits for the frame, that lasts a millisecond at most (linger.h). The answer to a refresh
 * is held for up to REFRESH_LINGER_MS. */
enum {
    REFRESH_LINGER_MS = 50,
    GATHERED_MAX = 16 * 1024,
};

/* The index of a fetch whose answer only has to get into the cache. */
static const size_t ANTICIPATED = SIZE_MAX;

struct batch_job {
    struct job job;
    struct linger_entry lingering;
    struct timer slow_flush;
    struct timer cut_off;
    struct chain *chain;
    struct referrer *referrer; /* NULL unless the home takes references. */
    struct batch_dictionary dictionary;
    bool shares_names;
    bool is_padded;
    bool has_begun;
    bool is_starting;
    bool is_fetching;
    size_t count;
    size_t clients_waiting; /* Open queries that are not refreshes. */
    bool is_open[BATCH_ITEMS_MAX];
    uint8_t *gathered;
    size_t gathered_size;
    size_t unpadded_size; /* Sent since the last padding. */
};

static struct batch_job *batch_of(struct job *job)
{
    return CONTAINER_OF(job, struct batch_job, job);
}

static void send_bytes(struct batch_job *batch, struct bytes bytes)
{
    static const struct http_response response = {
        HTTP_OK,
        {{"content-type", BATCH_MEDIA_TYPE}, {"x-accel-buffering", "no"}},
    };
    if (!batch->has_begun)
        http_stream_begin(batch->job.stream, &response);
    batch->has_begun = true;
    http_stream_send(batch->job.stream, bytes);
    batch->unpadded_size += bytes.size;
    counter_add(&batch->job.worker->batch_tally.response_bytes, bytes.size);
}

static void send_gathered(struct batch_job *batch)
{
    send_bytes(batch, (struct bytes){batch->gathered, batch->gathered_size});
    batch->gathered_size = 0;
}

static void flush(void *context)
{
    struct batch_job *batch = context;
    linger_cancel(&batch->lingering);
    timer_stop(&batch->slow_flush);
    if (!batch->job.stream)
        return;
    send_gathered(batch);
    if (batch->is_padded && batch->unpadded_size > 0) {
        uint8_t room[BATCH_RESPONSE_PADDING + 1];
        struct writer padding = writer_of(room, sizeof room);
        frame_pad(&padding, batch->unpadded_size, BATCH_RESPONSE_PADDING);
        send_bytes(batch, (struct bytes){room, padding.size});
    }
    batch->unpadded_size = 0;
}

static void linger(struct batch_job *batch)
{
    linger_start(&batch->job.worker->linger, &batch->lingering);
}

static struct writer new_frame(const struct batch_job *batch)
{
    return writer_of(batch->job.worker->room, sizeof batch->job.worker->room);
}

/* A frame that cannot be buffered is sent at once. */
static void gather(struct batch_job *batch, const struct writer *frame)
{
    if (!batch->gathered)
        batch->gathered = malloc(GATHERED_MAX);
    if (batch->gathered && frame->size <= GATHERED_MAX - batch->gathered_size) {
        memcpy(batch->gathered + batch->gathered_size, frame->data, frame->size);
        batch->gathered_size += frame->size;
        return;
    }
    send_gathered(batch);
    send_bytes(batch, (struct bytes){frame->data, frame->size});
}

static void gather_error(struct batch_job *batch, size_t index, enum batch_error code,
                         const char *reason)
{
    struct writer frame = new_frame(batch);
    batch_write_error(&frame, index, code, reason);
    gather(batch, &frame);
}

static bool is_unchanged(const struct question *question, const struct dns_answer *answer)
{
    uint64_t digest;
    return question->has_digest && !answer->is_stale && dns_ttl_lowest(answer) > 0 &&
           dns_answer_digest(answer, &digest) && digest == question->digest;
}

/* Returns what is still to be written of the answer. */
static const struct dns_answer *write_references(struct batch_job *batch, struct writer *frame,
                                                 struct job_item item,
                                                 const struct dns_answer *answer)
{
    return batch->referrer ? referrer_write(batch->referrer, frame, &item.question->key, answer,
                                            item.is_push, &batch->job.worker->remainder)
                           : answer;
}

static void gather_answer(struct batch_job *batch, struct job_item item,
                          const struct dns_answer *answer, enum failure failure)
{
    static const enum batch_error codes[] = {
        [FAILURE_UPSTREAM] = BATCH_ERROR_OTHER,          [FAILURE_TIMEOUT] = BATCH_ERROR_TIMEOUT,
        [FAILURE_UNREACHABLE] = BATCH_ERROR_UNREACHABLE, [FAILURE_BUSY] = BATCH_ERROR_BUSY,
        [FAILURE_THROTTLED] = BATCH_ERROR_BUSY,
    };
    struct writer frame = new_frame(batch);
    if (failure != FAILURE_NONE)
        batch_write_error(&frame, item.index, codes[failure], answer->ede.text);
    else if (is_unchanged(item.question, answer))
        batch_write_unchanged(&frame, item.index, dns_ttl_lowest(answer));
    else
        batch_write_answer(&frame, item.index, &item.question->key,
                           write_references(batch, &frame, item, answer), &batch->dictionary,
                           batch->shares_names);
    gather(batch, &frame);
}

/* Fetches what the chain still wants. A cache hit is answered inside job_resolve(), which calls
 * this function again and may add to the chain's list. `is_fetching` makes that inner call return,
 * and the loop here picks up the additions. */
static void fetch_chain(struct batch_job *batch)
{
    if (!batch->chain || batch->is_fetching)
        return;
    batch->is_fetching = true;
    struct question question = {.is_refresh = false};
    for (size_t number; chain_next(batch->chain, &number, &question.key);)
        job_resolve(&batch->job,
                    (struct job_item){.index = number, .is_push = true, .question = &question});
    batch->is_fetching = false;
}

static bool has_chain(const struct batch_job *batch, const struct question *question)
{
    return batch->chain && question->wants_chain && question->key.dnssec_ok &&
           question->key.class == DNS_CLASS_IN;
}

/* This fetch is free, since the chain pays for the same DS if that has not come by then. */
static void anticipate_chain(struct batch_job *batch, const struct question *question)
{
    struct question ds = {.is_refresh = false};
    if (has_chain(batch, question) && chain_anticipate(batch->chain, question, &ds.key))
        job_resolve(&batch->job,
                    (struct job_item){
                        .index = ANTICIPATED, .is_push = true, .question = &ds, .is_free = true});
}

static void on_fetched(struct batch_job *batch, struct job_item item,
                       const struct dns_answer *answer)
{
    size_t index;
    if (item.index == ANTICIPATED || !chain_fetched(batch->chain, item.index, answer, &index))
        return;
    struct writer frame = new_frame(batch);
    batch_write_push(&frame, index, &item.question->key,
                     write_references(batch, &frame, item, answer));
    gather(batch, &frame);
    counter_add(&batch->job.worker->batch_tally.pushes, 1);
    linger(batch);
}

static void on_asked(struct batch_job *batch, struct job_item item, const struct dns_answer *answer,
                     enum failure failure)
{
    const struct question *question = item.question;
    batch->is_open[item.index] = false;
    gather_answer(batch, item, answer, failure);
    if (has_chain(batch, question) && !dns_answer_is_failure(answer))
        chain_start(batch->chain, item.index, question, answer);

    int64_t flush_after_ms = batch->job.worker->config->flush_after_ms;
    if (flush_after_ms > 0 && !timer_is_running(&batch->cut_off))
        timer_start(&batch->cut_off, flush_after_ms);
    if (question->is_refresh) {
        if (!timer_is_running(&batch->slow_flush))
            timer_start(&batch->slow_flush, REFRESH_LINGER_MS);
    } else if (--batch->clients_waiting == 0) {
        flush(batch);
    } else if (!batch->is_starting) {
        linger(batch);
    }
}

static void answer(struct job *job, struct job_item item, const struct dns_answer *answer,
                   enum failure failure)
{
    if (item.is_push)
        on_fetched(batch_of(job), item, answer);
    else
        on_asked(batch_of(job), item, answer, failure);
    fetch_chain(batch_of(job));
}

static void finish(struct job *job)
{
    flush(batch_of(job));
    http_stream_end(job_take_stream(job));
}

/* Ends the response once `flush-after` has passed, and marks the open queries as pending. Behind a
 * proxy that buffers whole responses, quick answers would otherwise wait for the slow ones. */
static void on_cut_off(void *context)
{
    struct batch_job *batch = context;
    if (!batch->job.stream)
        return;
    for (size_t index = 0; index < batch->count; index++) {
        struct writer frame = new_frame(batch);
        if (batch->is_open[index])
            batch_write_pending(&frame, index);
        gather(batch, &frame);
    }
    finish(&batch->job);
}

/* `request` is a copy, so that the caller can read the queries again. */
static size_t charge_queries(struct batch_job *batch, struct batch_request request,
                             bool is_overhead[BATCH_ITEMS_MAX])
{
    struct question question;
    for (size_t index = 0; index < batch->count; index++)
        is_overhead[index] = batch_request_next(&request, &question) == BATCH_ITEM_VALID &&
                             question_is_overhead(&question);
    return job_charge(&batch->job, (struct charge){batch->count, is_overhead, request.dropped});
}

static void resolve_queries(struct batch_job *batch, struct batch_request *request)
{
    bool is_overhead[BATCH_ITEMS_MAX];
    size_t allowed = charge_queries(batch, *request, is_overhead);
    struct question question;
    /* One extra count during the loop keeps a cache hit from being treated as the last answer. */
    batch->clients_waiting = 1;
    batch->is_starting = true;
    for (size_t index = 0; index < batch->count; index++) {
        if (batch_request_next(request, &question) != BATCH_ITEM_VALID) {
            counter_add(&batch->job.worker->tally.counts[QUERY_MALFORMED], 1);
            gather_error(batch, index, BATCH_ERROR_BAD_QUERY, "the query is malformed");
        } else if (index >= allowed) {
            counter_add(&batch->job.worker->tally.counts[QUERY_DENIED], !is_overhead[index]);
            gather_error(batch, index, BATCH_ERROR_RATE_LIMITED, "over the rate limit");
        } else {
            if (question.wants_chain && !batch->chain)
                batch->chain = chain_new(request);
            batch->shares_names = request->shares_names;
            batch->is_open[index] = true;
            batch->clients_waiting += !question.is_refresh;
            anticipate_chain(batch, &question);
            job_resolve(&batch->job, (struct job_item){.index = index, .question = &question});
        }
    }
    batch->is_starting = false;
    batch->clients_waiting--;
}

static void gather_news(struct batch_job *batch)
{
    struct writer frame = new_frame(batch);
    size_t start = frame_begin(&frame, BATCH_NEWS);
    write_u32(&frame, batch->job.caller.news);
    frame_end(&frame, start);
    gather(batch, &frame);
}

static void start(struct job *job, struct bytes body)
{
    struct batch_job *batch = batch_of(job);
    struct batch_request request;
    const char *problem = batch_request_open(&request, body);
    if (problem) {
        job_refuse(job, HTTP_BAD_REQUEST, problem);
        return;
    }
    if (request.query_count > BATCH_ITEMS_MAX) {
        job_refuse(job, HTTP_TOO_LARGE, "the batch has too many queries");
        return;
    }
    if (request.wants_own_subnet && !request.subnet.family)
        request.subnet = api_subnet_of(job->worker->config, &job->caller.address);
    batch->count = request.query_count;
    batch->is_padded = request.is_padded;
    batch->referrer = request.known.is_present ? referrer_new(&request.known) : NULL;
    linger_entry_init(&batch->lingering, flush, batch);
    timer_init(&batch->slow_flush, job->worker->base, flush, batch);
    timer_init(&batch->cut_off, job->worker->base, on_cut_off, batch);
    batch_tally_add(&job->worker->batch_tally, batch->count, body.size);
    if (job->caller.news)
        gather_news(batch);
    resolve_queries(batch, &request);

    if (batch->gathered_size == 0 || job_is_settled(job))
        return;
    if (batch->clients_waiting > 0)
        linger(batch);
    else if (!timer_is_running(&batch->slow_flush))
        flush(batch);
}

static void release(struct job *job)
{
    struct batch_job *batch = batch_of(job);
    linger_cancel(&batch->lingering);
    timer_stop(&batch->slow_flush);
    timer_stop(&batch->cut_off);
    chain_free(batch->chain);
    free(batch->referrer);
    free(batch->gathered);
}

const struct job_ops batch_job_ops = {
    sizeof(struct batch_job), BATCH_REQUEST_MAX, start, answer, finish, release,
};

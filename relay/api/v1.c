/* Serves POST /v1/dns, which takes ResilientDNS's JSON batches. The response is sent only once
 * every query in the batch is answered. */
#include "common/batch/v1.h"

#include "common/batch/gzip.h"
#include "common/batch/request.h"
#include "common/dns/reply.h"
#include "relay/api/dispatch.h"

#include <stdlib.h>

/* Below this, gzip's header is larger than the saving. */
enum {
    PACKED_FROM_BYTES = 256
};

struct v1 {
    struct job job;
    json_t *response; /* Each item is an internal error until it is answered. */
    struct dns_query *queries;
};

static struct v1 *v1_of(struct job *job)
{
    return CONTAINER_OF(job, struct v1, job);
}

static json_t *id_at(const struct v1 *v1, size_t index)
{
    return json_object_get(json_array_get(v1_batch_items(v1->response), index), "id");
}

static void set_error(struct v1 *v1, size_t index, const char *code)
{
    json_array_set_new(v1_batch_items(v1->response), index, v1_error_item(id_at(v1, index), code));
}

static void set_reply(struct v1 *v1, size_t index, size_t size)
{
    struct bytes reply = {v1->job.worker->room, size};
    if (size > V1_MESSAGE_MAX)
        set_error(v1, index, "too_large");
    else
        json_array_set_new(v1_batch_items(v1->response), index,
                           v1_answer_item(id_at(v1, index), reply));
}

static struct dns_reply reply_room(struct job *job)
{
    return (struct dns_reply){job->worker->room, DNS_MESSAGE_MAX, false};
}

static void answer(struct job *job, struct job_item item, const struct dns_answer *answer,
                   enum failure failure)
{
    static const char *const codes[] = {
        [FAILURE_UPSTREAM] = "upstream_error",    [FAILURE_TIMEOUT] = "timeout",
        [FAILURE_UNREACHABLE] = "upstream_error", [FAILURE_BUSY] = "rate_limited",
        [FAILURE_THROTTLED] = "upstream_error",
    };
    struct v1 *v1 = v1_of(job);
    if (failure != FAILURE_NONE)
        set_error(v1, item.index, codes[failure]);
    else
        set_reply(v1, item.index,
                  dns_reply_answer(&v1->queries[item.index], answer, reply_room(job)));
}

/* Reads the item's query. If the item holds none, sets its error in the response and returns
 * false. */
static bool read_item(struct v1 *v1, size_t index, const json_t *item)
{
    struct dns_query *query = &v1->queries[index];
    uint8_t room[V1_MESSAGE_MAX];
    struct writer message = writer_of(room, sizeof room);
    if (!json_is_string(json_object_get(item, "id")) || !v1_item_message(item, "q", &message) ||
        !dns_query_parse(room, message.size, query)) {
        set_error(v1, index, message.failed ? "too_large" : "bad_request");
        counter_add(&v1->job.worker->tally.counts[QUERY_MALFORMED], 1);
        return false;
    }
    if (query->rcode == DNS_NOERROR)
        dns_query_adopt_subnet(query, (struct bytes){room, message.size});
    return true;
}

static void resolve_query(struct v1 *v1, size_t index)
{
    struct job *job = &v1->job;
    const struct dns_query *query = &v1->queries[index];
    if (query->rcode == DNS_NOERROR) {
        job_resolve(job, (struct job_item){.index = index,
                                           .question = &(struct question){.key = query->key}});
    } else {
        set_reply(v1, index, dns_reply_rejection(query, reply_room(job)));
        counter_add(&job->worker->tally.counts[QUERY_MALFORMED], 1);
    }
}

/* `items` has at most V1_ITEMS_MAX elements. */
static void resolve_items(struct v1 *v1, const json_t *items)
{
    size_t count = json_array_size(items);
    bool is_query[V1_ITEMS_MAX];
    bool is_overhead[V1_ITEMS_MAX];
    for (size_t i = 0; i < count; i++) {
        const struct dns_query *query = &v1->queries[i];
        is_query[i] = read_item(v1, i, json_array_get(items, i));
        is_overhead[i] = is_query[i] && query->rcode == DNS_NOERROR &&
                         question_is_overhead(&(struct question){.key = query->key});
    }
    size_t allowed =
        job_charge(&v1->job, (struct charge){.count = count, .is_overhead = is_overhead});
    for (size_t i = 0; i < count; i++) {
        if (is_query[i] && i < allowed) {
            resolve_query(v1, i);
        } else if (is_query[i]) {
            set_error(v1, i, "rate_limited");
            counter_add(&v1->job.worker->tally.counts[QUERY_DENIED], !is_overhead[i]);
        }
    }
}

static bool prepare_response(struct v1 *v1, const json_t *request)
{
    const json_t *items = v1_batch_items(request);
    v1->response = v1_batch_new(json_object_get(request, "id"));
    v1->queries = calloc(json_array_size(items) + 1, sizeof *v1->queries);
    json_t *no_id = json_string("");
    bool is_whole = v1->response && v1->queries && no_id;
    for (size_t i = 0; is_whole && i < json_array_size(items); i++) {
        json_t *id = json_object_get(json_array_get(items, i), "id");
        json_t *item = v1_error_item(json_is_string(id) ? id : no_id, "internal_error");
        is_whole = json_array_append_new(v1_batch_items(v1->response), item) == 0;
    }
    json_decref(no_id);
    return is_whole;
}

/* If the body cannot be decompressed, replies with an error and returns false. */
static bool unpack(struct job *job, struct bytes *body)
{
    enum content_coding coding =
        content_coding_of(http_stream_request(job->stream)->content_encoding);
    if (coding == CODING_NONE)
        return true;
    struct writer plain = writer_of(job->worker->room, V1_REQUEST_MAX + 1);
    enum gzip_status status = coding == CODING_GZIP ? gzip_unpack(*body, &plain) : GZIP_FAILED;
    *body = (struct bytes){plain.data, plain.size};
    if (coding == CODING_OTHER)
        job_refuse(job, HTTP_BAD_MEDIA_TYPE, "the only Content-Encoding is gzip");
    else if (plain.size > V1_REQUEST_MAX)
        job_refuse(job, HTTP_TOO_LARGE, "the request's body is too large once unpacked");
    else if (status != GZIP_DONE)
        job_refuse(job, HTTP_BAD_REQUEST, "the body is not valid gzip");
    return job->stream != NULL;
}

static void start(struct job *job, struct bytes body)
{
    size_t size_on_link = body.size;
    if (!unpack(job, &body))
        return;
    struct error error;
    json_t *request = v1_batch_parse(body, &error);
    const json_t *items = v1_batch_items(request);
    size_t count = json_array_size(items);
    if (!request) {
        job_refuse(job, HTTP_BAD_REQUEST, error.text);
    } else if (count > V1_ITEMS_MAX) {
        job_refuse(job, HTTP_TOO_LARGE, "the batch has too many items");
    } else if (!prepare_response(v1_of(job), request)) {
        job_refuse(job, HTTP_UNAVAILABLE, OUT_OF_MEMORY);
    } else {
        batch_tally_add(&job->worker->batch_tally, count, size_on_link);
        resolve_items(v1_of(job), items);
    }
    json_decref(request);
}

/* The response needs no check against V1_RESPONSE_MAX. It fits even with the most items, the
 * largest answers, and IDs as long as a request can hold. */
static void finish(struct job *job)
{
    char *text = json_dumps(v1_of(job)->response, JSON_COMPACT);
    if (!text) {
        job_refuse(job, HTTP_UNAVAILABLE, OUT_OF_MEMORY);
        return;
    }
    struct http_response response = {
        HTTP_OK, {{"content-type", V1_MEDIA_TYPE}, {"vary", "accept-encoding"}}};
    struct bytes body = bytes_of_text(text);
    struct writer packed = writer_of(job->worker->room, sizeof job->worker->room);
    if (body.size >= PACKED_FROM_BYTES &&
        gzip_is_accepted(http_stream_request(job->stream)->accept_encoding) &&
        gzip_pack(body, &packed) == GZIP_DONE) {
        response.headers[2] = (struct http_header){"content-encoding", "gzip"};
        body = (struct bytes){packed.data, packed.size};
    }
    counter_add(&job->worker->batch_tally.response_bytes, body.size);
    http_stream_reply(job_take_stream(job), &response, body);
    free(text);
}

static void release(struct job *job)
{
    json_decref(v1_of(job)->response);
    free(v1_of(job)->queries);
}

const struct job_ops v1_job_ops = {
    sizeof(struct v1), V1_REQUEST_MAX, start, answer, finish, release};

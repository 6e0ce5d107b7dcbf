/* /dns-query: standard DNS over HTTPS (RFC 8484). */
#include "common/base/base64.h"
#include "common/base/text.h"
#include "common/dns/reply.h"
#include "common/dns/ttl.h"
#include "relay/routes/routes.h"

enum {
    DOH_QUERY_MAX = 4096
};

struct doh {
    struct job job;
    struct dns_query query;
};

static struct dns_reply reply_room(struct job *job)
{
    return (struct dns_reply){job->worker->room, DNS_MESSAGE_MAX, true};
}

/* "private" keeps a shared cache from serving it to someone without a token. */
static void respond(struct job *job, size_t size, uint32_t max_age_s)
{
    char caching[40];
    text_format(caching, sizeof caching, "%smax-age=%u",
                access_is_open(job->worker->access) ? "" : "private, ", max_age_s);
    struct http_response response = {
        HTTP_OK, {{"content-type", DNS_MEDIA_TYPE}, {"cache-control", caching}}};
    http_stream_reply(job_take_stream(job), &response, (struct bytes){job->worker->room, size});
}

static void answer(struct job *job, struct job_item item, const struct dns_answer *answer,
                   enum failure failure)
{
    (void)item, (void)failure;
    const struct dns_query *query = &CONTAINER_OF(job, struct doh, job)->query;
    respond(job, dns_reply_answer(query, answer, reply_room(job)),
            answer->is_stale || dns_answer_is_failure(answer) ? 0 : dns_ttl_lowest(answer));
}

bool doh_decode_parameter(const char *path, struct writer *message)
{
    for (const char *at = strchr(path, '?'); at; at = strchr(at + 1, '&')) {
        if (strncmp(at + 1, "dns=", 4) == 0)
            return base64_decode(at + 5, strcspn(at + 5, "&"), BASE64_URL, message);
    }
    return false;
}

static void start(struct job *job, struct bytes message)
{
    struct dns_query *query = &CONTAINER_OF(job, struct doh, job)->query;
    const struct http_request *request = http_stream_request(job->stream);
    uint8_t room[sizeof request->path];
    if (strcmp(request->method, "GET") == 0) {
        struct writer decoded = writer_of(room, sizeof room);
        message =
            (struct bytes){room, doh_decode_parameter(request->path, &decoded) ? decoded.size : 0};
    }

    if (!dns_query_parse(message.data, message.size, query)) {
        counter_add(&job->worker->tally.counts[QUERY_MALFORMED], 1);
        job_refuse(job, HTTP_BAD_REQUEST,
                   "expected a DNS query as the body, or in base64url as ?dns=");
    } else if (job_charge(job, 1) == 0) {
        counter_add(&job->worker->tally.counts[QUERY_DENIED], 1);
        job_refuse(job, HTTP_TOO_MANY, "over the rate limit");
    } else if (query->rcode != DNS_NOERROR) {
        counter_add(&job->worker->tally.counts[QUERY_MALFORMED], 1);
        respond(job, dns_reply_rejection(query, reply_room(job)), 0);
    } else {
        dns_query_adopt_subnet(query, message);
        job_resolve(job, (struct job_item){0, false, &(struct question){.key = query->key}});
    }
}

/* The one answer ends the stream, so nothing is left to finish. */
const struct job_route doh_route = {
    .size = sizeof(struct doh), .max_body_bytes = DOH_QUERY_MAX, .start = start, .answer = answer};

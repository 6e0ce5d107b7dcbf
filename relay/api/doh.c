/* Serves /dns-query: standard DNS over HTTPS (RFC 8484). */
#include "common/batch/request.h"
#include "common/dns/answers/ttl.h"
#include "common/dns/reply.h"
#include "relay/api/dispatch.h"

struct doh {
    struct job job;
    struct dns_query query;
};

static struct dns_reply reply_room(struct job *job)
{
    return (struct dns_reply){job->worker->room, DNS_MESSAGE_MAX, true};
}

/* Unless the relay is open, the response is marked as private, so that an HTTP cache does not serve
 * it to someone without a token. */
static void respond(struct job *job, size_t size, uint32_t max_age_s)
{
    doh_reply(job_take_stream(job), (struct bytes){job->worker->room, size}, max_age_s,
              !access_is_open(job->worker->access));
}

static void answer(struct job *job, struct job_item item, const struct dns_answer *answer,
                   enum failure failure)
{
    (void)item, (void)failure;
    const struct dns_query *query = &CONTAINER_OF(job, struct doh, job)->query;
    respond(job, dns_reply_answer(query, answer, reply_room(job)),
            answer->is_stale || dns_answer_is_failure(answer) ? 0 : dns_ttl_lowest(answer));
}

static void start(struct job *job, struct bytes body)
{
    struct dns_query *query = &CONTAINER_OF(job, struct doh, job)->query;
    uint8_t room[DOH_QUERY_MAX];
    struct bytes message = doh_query_of(job->stream, body, room);
    if (!dns_query_parse(message.data, message.size, query)) {
        counter_add(&job->worker->tally.counts[QUERY_MALFORMED], 1);
        job_refuse(job, HTTP_BAD_REQUEST, DOH_NO_QUERY);
        return;
    }
    bool is_overhead =
        query->rcode == DNS_NOERROR && question_is_overhead(&(struct question){.key = query->key});
    if (!job_charge_one(job, is_overhead)) {
        counter_add(&job->worker->tally.counts[QUERY_DENIED], !is_overhead);
        job_refuse(job, HTTP_TOO_MANY, "over the rate limit");
    } else if (query->rcode != DNS_NOERROR) {
        counter_add(&job->worker->tally.counts[QUERY_MALFORMED], 1);
        respond(job, dns_reply_rejection(query, reply_room(job)), 0);
    } else {
        dns_query_adopt_subnet(query, message);
        job_resolve(
            job, (struct job_item){.index = 0, .question = &(struct question){.key = query->key}});
    }
}

/* The one answer ends the stream, so nothing is left to finish. */
const struct job_ops doh_job_ops = {
    .size = sizeof(struct doh), .max_body_bytes = DOH_QUERY_MAX, .start = start, .answer = answer};

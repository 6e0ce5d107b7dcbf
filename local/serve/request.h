/* Defines what pipeline.c and replies.c share: a pipeline's state, and a query on its way
 * through. */
#pragma once

#include "common/dns/reply.h"
#include "local/names/devices/devices.h"
#include "local/prefetch/companions/quota.h"
#include "local/rules/at_home.h"
#include "local/serve/admission.h"
#include "local/serve/pipeline.h"
#include "local/serve/synthesis.h"
#include "local/serve/trial.h"

struct pipeline {
    struct event_base *base;
    struct pipeline_shared *shared;
    struct desk *desk;
    struct policy *policy;
    /* A copy of `policy->rules`, which saves each query one memory read. */
    const struct rules *rules;
    struct household household; /* That of `policy`. */
    _Atomic(struct policy *) next_policy;
    struct mailbox *mail;     /* Receives held replies, and a wake-up when the policy changes. */
    struct devices *devices;  /* NULL until a rule or a log needs them. */
    struct list unidentified; /* Queries that wait for their device to be identified. */
    size_t unidentified_count;
    struct tally tally;
    struct admission admission;
    struct learning_quota learning_quota;
    /* A stage that rebuilds an answer writes it to a buffer of its own. A buffer that is never used
     * takes no RAM, since its pages are never touched. */
    struct dns_buffer buffer;
    struct dns_buffer without_addresses;
    struct dns_buffer with_aliases;
    struct dns_buffer synthesised;
    struct dns_buffer homeward;
    uint8_t deferred_reply[DNS_MESSAGE_MAX];
};

struct request {
    const struct client *client;
    struct moment moment;
    int64_t asked_at_ms;
    uint8_t *out;
    const struct device *device; /* NULL unless a rule or a log needs it. */
    /* When a pause or a schedule could make the answer wrong, or NEVER. Like `has_short_ttl`, it
     * stays if that time passes while the query waits. */
    int64_t holds_until_ms;
    enum failure failure; /* What the resolver said of the last answer that it gave. */
    bool is_paused;
    bool is_forwarded;           /* By a trusted forwarder, for `sender`. */
    struct detour *detour;       /* NULL unless the name is a local CNAME. */
    struct synthesis *synthesis; /* NULL unless the A records are being looked up for `dns64`. */
    /* Lists or hosts files were still loading when the query was checked against them. This stays
     * set even if they have loaded by the time of the reply. */
    bool has_short_ttl;
    struct dns_query query;
    struct sender sender;
};

/* The address of the device that the query is from. */
static inline const struct address *request_source(const struct request *request)
{
    return request->is_forwarded ? &request->sender.address : &request->client->peer;
}

/* The key whose answer the client needs: the query's own, or the target of its local CNAMEs. */
static inline const struct dns_key *request_key(const struct request *request)
{
    return request->detour ? &request->detour->target : &request->query.key;
}

/* The key that is being looked up now. */
static inline const struct dns_key *request_lookup_key(const struct request *request)
{
    return request->synthesis ? &request->synthesis->a_key : request_key(request);
}

/* The lists that apply to the request's client. */
static inline struct filter request_filter(const struct pipeline *pipeline,
                                           const struct request *request)
{
    struct filter filter = policy_filter(pipeline->policy, request->device);
    return request->is_paused ? filter_without_lists(filter) : filter;
}

static inline void pipeline_count(struct pipeline *pipeline, enum query_outcome outcome)
{
    counter_add(&pipeline->tally.counts[outcome], 1);
}

/* What the files of the pipeline share: its state, and a query on its way through. */
#pragma once

#include "common/dns/reply.h"
#include "local/names/devices/devices.h"
#include "local/prefetch/companions/quota.h"
#include "local/rules/at_home.h"
#include "local/serve/admission.h"
#include "local/serve/pipeline.h"

struct pipeline {
    struct event_base *base;
    struct pipeline_shared *shared;
    struct desk *desk;
    struct policy *policy;
    const struct rules *rules; /* Those of the policy, which saves a hit one load. */
    _Atomic(struct policy *) next_policy;
    struct mailbox *mail;     /* Receives held replies, and a wake-up when the policy changes. */
    struct devices *devices;  /* NULL until groups or the recent queries need them. */
    struct list unidentified; /* The queries that wait for those. */
    size_t unidentified_count;
    struct tally tally;
    struct admission admission;
    struct learning_quota learning_quota;
    /* An answer that is rewritten moves to a buffer of its own. One that is never used takes no
     * RAM. */
    struct dns_buffer buffer;
    struct dns_buffer without_addresses;
    struct dns_buffer with_aliases;
    uint8_t deferred_reply[DNS_MESSAGE_MAX];
};

struct request {
    const struct client *client;
    struct moment moment;
    int64_t asked_at_ms;
    uint8_t *out;
    const struct device *device; /* NULL if it does not matter. */
    group_set groups;            /* Those whose lists hold for it. */
    struct detour *detour;       /* NULL unless the name is a local alias. */
    bool has_short_ttl; /* It was judged while rules were loading, even if its reply comes later. */
    struct dns_query query;
};

/* What is looked up for it. */
static inline const struct dns_key *request_key(const struct request *request)
{
    return request->detour ? &request->detour->target : &request->query.key;
}

/* The lists that hold for its client. */
static inline struct filter request_filter(const struct pipeline *pipeline,
                                           const struct request *request)
{
    return policy_filter(pipeline->policy, request->groups);
}

static inline void pipeline_count(struct pipeline *pipeline, enum query_outcome outcome)
{
    counter_add(&pipeline->tally.counts[outcome], 1);
}
